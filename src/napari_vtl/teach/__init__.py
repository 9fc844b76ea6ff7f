"""Teaching the general network the user's own cells. PyTorch is imported only when a lesson starts."""
