"""The outline of the cell under a click."""
