"""Movies of discs and balls whose right tracks are plain to see."""

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid


def disc_labels(frames, shape=(120, 160), spacing=None):
    """`frames` has a list of objects for each frame. An object is a (*centre, radius), or a list of those."""
    spacing = np.ones(len(shape)) if spacing is None else np.array(spacing)
    pixels = np.moveaxis(np.indices(shape), 0, -1)
    labels = np.zeros((len(frames), *shape), np.uint16)
    for image, objects in zip(labels, frames, strict=True):
        for label, discs in enumerate(objects, 1):
            for *centre, radius in discs if isinstance(discs, list) else [discs]:
                image[np.linalg.norm((pixels - centre) * spacing, axis=-1) <= radius] = label
    return labels


def detections_of(labels, spacing=()):
    grid = Grid(frame_count=len(labels), shape=labels.shape[1:], spacing=spacing)
    return Detections.concatenate(
        grid, [Detections.from_labels(grid, t, image)[0] for t, image in enumerate(labels)]
    )
