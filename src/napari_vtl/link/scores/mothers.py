"""What a cell looks like in the frames around its division. Each movie teaches that itself.

A cell in phase contrast rounds up and brightens, and a nucleus condenses or fades. One frame says little,
since other cells are round or bright all the time: it is the change that tells.
"""

import numpy as np
from scipy import ndimage

from napari_vtl.link import constants
from napari_vtl.link.scores.contrast import log_ratios
from napari_vtl.link.scores.ranking import best_links
from napari_vtl.link.scores.scene import Scene


def mother_evidence(scene: Scene, mothers: np.ndarray) -> np.ndarray:
    """How much likelier each region's looks are for one like these `mothers` than for any other."""
    if len(mothers) < constants.LEAST_MOTHERS or not scene.has_outlines:
        return np.zeros(len(scene), np.float32)
    regions, before, after = scene.regions, *_likeliest_neighbours_in_time(scene)
    own = np.column_stack([regions.look, scene.relative_size, regions.stretch, regions.fullness])
    own = (own - _usual_at_the_time(own, regions.frame)).astype(np.float32)
    traits, earlier, later = [own, own**2], before, after
    for lag in range(1, max(constants.FRAMES_OF_A_MOTHER) + 1):
        if lag in constants.FRAMES_OF_A_MOTHER:
            # Later shapes would only tell whether the segmenter has parted the daughters.
            traits += [own[earlier], own[later, :2]]
        earlier, later = before[earlier], after[later]
    others = np.ones(len(scene), bool)  # a division may be a frame off
    others[mothers] = others[before[mothers]] = others[after[mothers]] = False
    if not others.any():
        return np.zeros(len(scene), np.float32)
    return log_ratios(np.hstack(traits), np.flatnonzero(others), mothers).astype(np.float32)


def _usual_at_the_time(values: np.ndarray, frame: np.ndarray) -> np.ndarray:
    totals = [np.bincount(frame, column) for column in (np.ones(len(frame)), *values.T)]
    count, *sums = ndimage.gaussian_filter1d(totals, constants.LOOKS_DRIFT)[:, frame]
    return np.transpose(sums) / count[:, None]


def _likeliest_neighbours_in_time(scene: Scene) -> np.ndarray:
    """The region that each overlaps most a frame earlier, and a frame later. Failing that, itself."""
    found = np.tile(np.arange(len(scene)), (2, 1))
    for row, (own, other) in zip(found, (scene.adjacent[::-1], scene.adjacent), strict=True):
        best = best_links(own, scene.adjacent_overlap) & (scene.adjacent_overlap > 0)
        row[own[best]] = other[best]
    return found
