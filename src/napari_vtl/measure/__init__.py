"""Numbers about each cell and each track, in pixel widths and frames."""
