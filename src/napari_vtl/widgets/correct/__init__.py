"""Correcting tracks and outlines by hand."""
