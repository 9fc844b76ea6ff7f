"""The only code that changes napari's layers."""
