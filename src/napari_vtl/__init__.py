"""Segment, track and correct cells in time-lapse microscopy."""

from napari_vtl._version import __version__

__all__ = ["__version__"]
