"""Images of round cells whose size and place are known exactly."""

import numpy as np
from scipy import ndimage


def ball_labels(shape, centres, diameter, aspect=None):
    """Centres are in pixel widths. Where balls overlap, a pixel goes to the nearer."""
    axes = [axis * step for axis, step in zip(np.indices(shape), aspect or [1] * len(shape), strict=True)]
    distances = np.array(
        [np.sqrt(sum((a - c) ** 2 for a, c in zip(axes, centre, strict=True))) for centre in centres]
    )
    return np.where(distances.min(axis=0) <= diameter / 2, distances.argmin(axis=0) + 1, 0)


def photograph(labels, brightness=100.0, noise=3.0, seed=0):
    """`brightness` is one for all labels, or one for each."""
    light = np.concatenate([[0], np.broadcast_to(brightness, labels.max())])[labels].astype(float)
    light = ndimage.gaussian_filter(light, (0, 0.8, 0.8)[-labels.ndim :])
    return 50 + light + np.random.default_rng(seed).normal(0, noise, labels.shape)


def overlaps(truth, found):
    """For each true label, its Jaccard index with the found object that covers most of it."""
    scores = []
    for label in range(1, truth.max() + 1):
        true = truth == label
        best = np.bincount(found[true]).argmax()
        scores.append((true & (found == best)).sum() / (true | (found == best)).sum() if best else 0)
    return np.array(scores)
