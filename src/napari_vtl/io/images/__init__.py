"""Movies and label images, from files and folders."""
