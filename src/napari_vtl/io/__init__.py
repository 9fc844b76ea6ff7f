"""Reading and writing images, tracks, settings and projects."""
