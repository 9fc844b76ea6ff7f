"""Telling evenly bright objects, such as nuclei, from the peaked spots that this tracker looks for."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from napari_vtl.trackers.pixel_dp.contrast import Reader
from napari_vtl.trackers.pixel_dp.elimination import FAINT, Track

REACH = 40  # pixels around a track
HIGH, HALF = 0.8, 0.5  # of an object's height
FLAT = 0.55  # of the area above HALF that is above HIGH: a Gaussian has 0.32, and a disc nearly 1
SMALLEST = 3.0  # pixels of radius, below which no shape can be seen


def plateau_radius(read: Reader, frames: Sequence[int], tracks: Sequence[Track]) -> float | None:
    """In pixels, if most of the tracks lie on objects with a flat top."""
    radii = []
    for track in (track for track in tracks if np.median(track.heights) > FAINT):
        middle = len(track.frames) // 2
        z, y, x = np.rint(track.positions[middle]).astype(int)
        top, left = max(y - REACH, 0), max(x - REACH, 0)
        plane = read(frames[track.frames[middle]])[z]
        around = ndimage.gaussian_filter(plane[top : y + REACH, left : x + REACH], 0.7) - np.median(plane)
        at = (y - top, x - left)
        if around[at] > 0:
            regions = [ndimage.label(around > share * around[at])[0] for share in (HIGH, HALF)]
            high, half = (np.count_nonzero(region == region[at]) for region in regions)
            radii.append(np.sqrt(half / np.pi) * (high > FLAT * half))
    radius = float(np.median(radii)) if radii else 0
    return radius if SMALLEST < radius < REACH / 2 else None
