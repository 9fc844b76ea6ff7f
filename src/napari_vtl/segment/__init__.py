"""Finding cells in images: normalise, filter, threshold, then shape and sift the regions."""
