"""The napari front end.

Modules here import whatever needs Numba inside the functions that run as jobs, so that the window
never waits for it.
"""
