"""Outlines in 2D as polygons, and back, without gaining or losing a pixel."""

from collections.abc import Sequence

import numpy as np

from napari_vtl.model.outline import Outline

ON_A_CENTRE = 1e-3  # pixels: files round their numbers
MOST_UNDECIDED = 2_000
MOST_CROSSINGS = 10**7  # of pixel rows by one polygon's sides; a cell has a few hundred


def outline_polygon(outline: Outline) -> np.ndarray:
    """The corners (y, x)."""
    from skimage.measure import find_contours

    rings = []
    for contour in find_contours(np.pad(outline.mask, 1).astype(float), 0.5, fully_connected="high"):
        sides = np.diff(contour, axis=0)
        rings.append(contour[:-1][(sides != np.roll(sides, 1, axis=0)).any(axis=1)])
    return joined_rings(rings) + (outline.start - 1)


def joined_rings(rings: Sequence[np.ndarray]) -> np.ndarray:
    """One polygon, in which holes and further pieces hang on the first by a line that is walked both ways."""
    polygon = rings[0]
    for ring in rings[1:]:
        at = np.argmin(((polygon - ring[0]) ** 2).sum(axis=1))
        polygon = np.concatenate([polygon[: at + 1], ring, ring[:1], polygon[at:]])
    return polygon


def polygon_outline(corners: np.ndarray, shape: Sequence[int]) -> Outline | None:
    """The pixels of a frame whose centres are inside, or None if there are none."""
    start = np.clip(np.ceil(corners.min(axis=0)), 0, shape).astype(int)
    stop = np.clip(np.floor(corners.max(axis=0)) + 1, 0, shape).astype(int)
    if (stop <= start).any():
        return None
    # Each side from its upper end, so that one walked both ways crosses a row twice at the very same place.
    a, b = corners, np.roll(corners, -1, axis=0)
    downwards = (a[:, 0] < b[:, 0])[:, None]
    top, bottom = np.where(downwards, a, b), np.where(downwards, b, a)
    first, end = (np.clip(np.ceil(point[:, 0]), start[0], stop[0]).astype(int) for point in (top, bottom))
    crossings = end - first
    if crossings.sum() > MOST_CROSSINGS:
        raise ValueError("an outline has impossibly many corners")
    side = np.repeat(np.arange(len(corners)), crossings)
    y = first[side] + np.arange(len(side)) - (np.cumsum(crossings) - crossings)[side]
    top, bottom = top[side], bottom[side]
    x = top[:, 1] + (y - top[:, 0]) * (bottom[:, 1] - top[:, 1]) / (bottom[:, 0] - top[:, 0])
    flips = np.zeros(stop - start + [0, 1], bool)
    np.logical_xor.at(
        flips, (y - start[0], np.clip(np.ceil(x), start[1], stop[1]).astype(int) - start[1]), True
    )
    mask = np.logical_xor.accumulate(flips, axis=1)[:, :-1]
    rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
    if len(rows) == 0:
        return None
    return Outline(
        start + np.array([rows[0], columns[0]]), mask[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    )


def lies_on_centres(corners: np.ndarray) -> bool:
    """Whether a polygon runs through the centres of pixels, as StarDist's do in TrackMate."""
    return bool(np.mean(np.abs(corners - np.rint(corners)).max(axis=1) < ON_A_CENTRE) > 0.5)


def balanced_outline(corners: np.ndarray, centre: np.ndarray, shape: Sequence[int]) -> Outline | None:
    """Of the pixels whose centres are on the polygon's edge, it has those that keep the area and centre."""
    nudges = 3 * ON_A_CENTRE * np.array([[1, 0.618], [-1, -0.618], [0.618, -1], [-0.618, 1]])
    tries = [outline.pixels() for nudge in nudges if (outline := polygon_outline(corners + nudge, shape))]
    if not tries:
        return None
    pixels, counts = np.unique(np.concatenate(tries), axis=0, return_counts=True)
    inside, undecided = pixels[counts == len(nudges)], pixels[counts < len(nudges)]
    y, x = (corners - centre).T
    area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    if len(undecided) > MOST_UNDECIDED or np.any(corners < -0.5) or np.any(corners > np.subtract(shape, 0.5)):
        return polygon_outline(
            corners, shape
        )  # half a pixel is nothing to the first, and the others are cut off
    offsets, taken = undecided - centre, np.zeros(len(undecided), bool)
    lean = (inside - centre).sum(axis=0)
    for _ in range(int(np.clip(round(area) - len(inside), not len(inside), len(undecided)))):
        best = np.argmin(np.where(taken, np.inf, ((lean + offsets) ** 2).sum(axis=1)))
        taken[best], lean = True, lean + offsets[best]
    return Outline.from_pixels(np.concatenate([inside, undecided[taken]]))
