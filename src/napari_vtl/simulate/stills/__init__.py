"""Single pictures of very varied cultures with exact outlines, which the network learns from."""
