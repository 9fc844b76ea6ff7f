"""Operations on one boolean mask, 2D or 3D. Lengths are in pixel widths, and `aspect` is the spacing."""

import math
from collections.abc import Iterator
from functools import cache

import cv2
import edt
import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from napari_vtl.model.masks import as_stack
from napari_vtl.model.outline import Outline
from napari_vtl.preprocess.planes import each_plane
from napari_vtl.segment.box_kernels import is_solid, plane_depth

_SMALL_DISC = 10  # px; up to here, sliding a disc is faster than a distance transform
_SMALL_BOX = 6000  # pixels; in a larger one, OpenCV's distance transform is the faster


def width(mask: np.ndarray) -> float:
    """The diameter of a disc with the mask's area, as seen from above if it is 3D."""
    return 2 * math.sqrt(np.count_nonzero(mask if mask.ndim == 2 else mask.any(axis=0)) / math.pi)


def regions(mask: np.ndarray, min_width: float) -> Iterator[Outline]:
    """The connected parts of a mask, but for those whose box is already too small."""
    least_area = math.pi / 4 * min_width**2
    if mask.ndim == 2:
        # Tracing outlines is faster than labelling every pixel.
        contours, tree = cv2.findContours(mask.view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
        for index in np.flatnonzero(tree[0, :, 3] < 0)[::-1] if contours else ():
            x, y, columns, rows = cv2.boundingRect(contours[index])
            if columns * rows >= least_area:
                box = mask[y : y + rows, x : x + columns].astype(np.uint8)
                cv2.floodFill(box, None, (contours[index][0, 0] - (x, y)).tolist(), (2,), flags=8)
                yield Outline(np.array([y, x]), box == 2)
        return
    labels, _ = ndimage.label(mask, np.ones((3, 3, 3)))
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if math.prod(side.stop - side.start for side in box[1:]) >= least_area:
            yield Outline(np.array([side.start for side in box]), labels[box] == label)


def parts_touching(plane: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The connected parts of a 2D mask that have a seed in them."""
    count, labels = cv2.connectedComponents(plane.view(np.uint8))
    wanted = np.zeros(count, bool)
    wanted[labels[seeds]] = True
    wanted[0] = False
    return wanted.take(np.asarray(labels, np.int32))


def labelled(labels: np.ndarray, corner: np.ndarray | int = 0) -> Iterator[Outline]:
    """Each label's pixels, from an image that starts at `corner`."""
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if box:
            yield Outline(np.array([side.start for side in box]) + corner, labels[box] == label)


def large_parts(mask: np.ndarray, min_width: float) -> list[np.ndarray]:
    """The largest connected part, and the others that are at least this wide."""
    if _is_solid(mask):
        return [mask]
    if mask.ndim == 2:
        labels = cv2.connectedComponents(mask.view(np.uint8))[1]
    else:
        labels = ndimage.label(mask, np.ones((3, 3, 3)))[0]
    if labels.max() <= 1:
        return [mask]
    sizes = np.bincount(labels[mask])[1:]
    largest, *rest = np.argsort(-sizes, kind="stable").tolist()
    others = (labels == part + 1 for part in rest if sizes[part] >= math.pi / 4 * min_width**2)
    return [labels == largest + 1, *(part for part in others if width(part) >= min_width)]


def largest_part(mask: np.ndarray) -> np.ndarray:
    return large_parts(mask, math.inf)[0]


def _is_solid(mask: np.ndarray) -> bool:
    return mask.ndim == 2 and is_solid(np.ascontiguousarray(mask))


def reframed(outline: Outline, margin: list[int], shape: tuple[int, ...]) -> Outline:
    """The same pixels, of which there must be some, with `margin` around them as far as the frame goes."""
    start, size, source, target = [], [], [], []
    for axis, (corner, room, (first, last)) in enumerate(
        zip(outline.start.tolist(), margin, _extent(outline.mask), strict=True)
    ):
        before = min(room, corner + first)
        start.append(corner + first - before)
        size.append(min(corner + last + room, shape[axis]) - start[-1])
        source.append(slice(first, last))
        target.append(slice(before, before + last - first))
    mask = np.zeros(size, bool)
    mask[tuple(target)] = outline.mask[tuple(source)]
    return Outline(np.array(start), mask)


def _extent(mask: np.ndarray) -> list[tuple[int, int]]:
    """Where the mask's pixels start and stop along each axis."""
    if mask.ndim == 2:
        x, y, columns, rows = cv2.boundingRect(mask.view(np.uint8))
        return [(y, y + rows), (x, x + columns)]
    planes = np.flatnonzero(mask.any(axis=(1, 2)))
    return [(int(planes[0]), int(planes[-1]) + 1), *_extent(np.asarray(mask.any(axis=0)))]


def depth(mask: np.ndarray, aspect: tuple[float, ...]) -> np.ndarray:
    """Each pixel's distance to the background. Cells may go on beyond the array's edge."""
    if mask.all():
        return np.full(mask.shape, sum(mask.shape) * max(aspect), np.float32)
    if aspect == (1, 1) and mask.size <= _SMALL_BOX:
        return plane_depth(np.ascontiguousarray(mask))
    if aspect == (1, 1):
        distance = cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
        # OpenCV's last digit varies from call to call, which would break ties at random. Squares are whole.
        return np.sqrt(np.rint(np.square(distance, out=distance), out=distance), out=distance)
    return edt.edt(np.ascontiguousarray(mask), anisotropy=aspect)


def fill_holes(mask: np.ndarray, max_width: float) -> np.ndarray:
    """Fill holes plane by plane, since in a stack a nucleolus often opens to the top or bottom."""
    if max_width <= 0 or _is_solid(mask):
        return mask
    filled = mask.astype(np.uint8, order="C")
    for plane in as_stack(filled):
        contours, tree = cv2.findContours(plane, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_NONE)
        for index in np.flatnonzero(tree[0, :, 3] >= 0).tolist() if contours else ():
            rim = contours[index]
            # The rim runs through the pixels around the hole; Pick's theorem counts those inside it.
            if cv2.contourArea(rim) - len(rim) / 2 + 1 <= math.pi / 4 * max_width**2:
                cv2.drawContours(plane, [rim], 0, 1, cv2.FILLED)
    return filled.view(bool)


def erode(mask: np.ndarray, radius: float, aspect: tuple[float, ...]) -> np.ndarray:
    if radius < min(aspect):
        return mask
    if aspect == (1, 1) and radius <= _SMALL_DISC:
        return cv2.erode(mask.view(np.uint8), _disc(int(radius**2))).view(bool)
    return mask if mask.all() else depth(mask, aspect) > radius


@cache
def _disc(squared_radius: int) -> np.ndarray:
    squares = np.arange(-math.isqrt(squared_radius), math.isqrt(squared_radius) + 1) ** 2
    return (squares[:, None] + squares <= squared_radius).astype(np.uint8)


def brightest_nearby(image: np.ndarray, radius: float) -> np.ndarray:
    """The highest value within a disc around each pixel, plane by plane."""
    rounds = math.ceil(radius / _SMALL_DISC)  # small discs add up to a large one, for far less work
    disc = _disc(int((radius / max(rounds, 1)) ** 2))
    return each_plane(lambda plane: cv2.dilate(plane, disc, iterations=max(rounds, 1)), image)


def dilate(mask: np.ndarray, radius: float, aspect: tuple[float, ...]) -> np.ndarray:
    return mask if radius < min(aspect) else ~erode(~mask, radius, aspect)


def close(mask: np.ndarray, radius: float, aspect: tuple[float, ...]) -> np.ndarray:
    if aspect == (1, 1) and 1 <= radius <= _SMALL_DISC:
        return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_CLOSE, _disc(int(radius**2))).view(bool)
    return erode(dilate(mask, radius, aspect), radius, aspect)


def convex_hull(mask: np.ndarray) -> np.ndarray:
    """The pixels whose centres lie in the hull of the mask's."""
    corners = np.argwhere(mask & ~ndimage.binary_erosion(mask))
    # A little thickness gives lines and single planes a hull too.
    nudges = 0.01 * np.concatenate([np.eye(mask.ndim), -np.eye(mask.ndim)])
    faces = ConvexHull((corners[:, None] + nudges).reshape(-1, mask.ndim)).equations
    inside = np.argwhere(~mask)
    for face in faces:
        inside = inside[inside @ face[:-1] + face[-1] <= 0]
    hull = mask.copy()
    hull[tuple(inside.T)] = True
    return hull


def quantile(values: np.ndarray, share: float) -> float:
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank])  # np.quantile's overhead is many times this
