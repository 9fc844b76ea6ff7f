"""Share an outline out among several cells by k-means on its pixels' coordinates (§3.5.7)."""

import numpy as np

from napari_vtl.link import constants
from napari_vtl.model.kernels import kernel
from napari_vtl.model.outline import Outline


def split_outline(
    outline: Outline,
    count: int,
    aspect: np.ndarray,
    seeds: np.ndarray | None = None,
    shapes: np.ndarray | None = None,
) -> list[Outline]:
    """Cut an outline of at least `count` pixels into that many shares, none of them empty.

    `seeds` says where the cells were last seen, in pixels; only how they lie to each other matters, and the
    shares come in their order. `shapes` are their covariances, in pixel widths, which let long cells lie side
    by side where plain k-means would cut across both.
    """
    pixels = outline.pixels()
    points = pixels * aspect
    if seeds is None:
        centres = _along_longest_axis(points, count)
    else:
        centres = seeds * aspect
        centres = centres + points.mean(axis=0) - centres.mean(axis=0)
    if shapes is None:
        shapes = np.tile(np.eye(len(aspect)), (count, 1, 1))
    share = _cluster(points, centres, np.linalg.inv(shapes), np.linalg.slogdet(shapes)[1])
    if np.bincount(share, minlength=count).min() == 0:  # seeds in one place, or hardly more pixels than cells
        share = _slices(points, count)
    return [Outline.from_pixels(pixels[share == cell]) for cell in range(count)]


def _slices(points: np.ndarray, count: int) -> np.ndarray:
    """Number the points by equal slices across their longest axis."""
    centred = points - points.mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    return np.argsort(np.argsort(along, kind="stable")) * count // len(points)


def _along_longest_axis(points: np.ndarray, count: int) -> np.ndarray:
    share = _slices(points, count)
    return np.array([points[share == cell].mean(axis=0) for cell in range(count)])


@kernel
def _cluster(points: np.ndarray, centres: np.ndarray, metric: np.ndarray, handicap: np.ndarray) -> np.ndarray:
    count, ndim = centres.shape
    share = np.full(len(points), -1)
    for _ in range(constants.KMEANS_ROUNDS):
        total, members, moved = np.zeros((count, ndim)), np.zeros(count), False
        for point in range(len(points)):
            nearest, least = 0, np.inf
            for cell in range(count):
                distance = handicap[cell]
                for a in range(ndim):
                    for b in range(ndim):
                        distance += (
                            (points[point, a] - centres[cell, a])
                            * metric[cell, a, b]
                            * (points[point, b] - centres[cell, b])
                        )
                if distance < least:
                    nearest, least = cell, distance
            moved |= share[point] != nearest
            share[point] = nearest
            members[nearest] += 1
            for a in range(ndim):
                total[nearest, a] += points[point, a]
        if not moved:
            break
        for cell in range(count):
            for a in range(ndim):
                if members[cell]:
                    centres[cell, a] = total[cell, a] / members[cell]
    return share
