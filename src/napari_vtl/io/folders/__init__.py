"""Finding movies in the names of files and subfolders."""
