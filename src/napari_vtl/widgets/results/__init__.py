"""Plots, exports and batches."""
