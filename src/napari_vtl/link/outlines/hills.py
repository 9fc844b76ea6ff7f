"""Cells as hills: a region of two cells has two summits, in its brightness or in its distance from the rim.

A summit is measured by the volume that it has above the pass to a greater one, so noise counts for little.
The kernels work on a region's box with a rim of one pixel, flattened, in which all else is minus infinity.
"""

import cv2
import numpy as np

from napari_vtl.link import constants
from napari_vtl.model.detections import Detections
from napari_vtl.model.frames import finite
from napari_vtl.model.grid import Grid
from napari_vtl.model.kernels import kernel
from napari_vtl.model.masks import as_3d, as_stack, bit_at
from napari_vtl.model.outline import Outline

TRAITS = ("waist", "thickness", "surface", "second hill", "top", "spread")


class Relief:
    """One frame, with the noise and all that is wider than a cell taken out. Without an image it is flat."""

    def __init__(self, image: np.ndarray | None, grid: Grid, diameter: float) -> None:
        aspect = as_3d(grid.aspect, 1)
        # Large cells are looked at in every few pixels only.
        self._stride = np.maximum(diameter / constants.HILL_DETAIL / aspect, 1).astype(np.int64)
        self._stride[0] = 1 if grid.ndim == 2 else self._stride[0]
        self._spacing = aspect * self._stride / diameter
        self._height = np.zeros((1, 1, 1), np.float32)
        if image is not None:
            planes = finite(as_stack(image)[:: self._stride[0]])
            self._height = np.stack([self._band(plane) for plane in planes])

    def _band(self, plane: np.ndarray) -> np.ndarray:
        size = np.maximum(np.array(plane.shape) // self._stride[1:], 1)
        rows, columns = size * self._stride[1:]
        coarse = cv2.resize(plane[:rows, :columns], size[::-1].tolist(), interpolation=cv2.INTER_AREA)
        fine, wide = (
            cv2.GaussianBlur(coarse, (0, 0), scale / self._spacing[2], sigmaY=scale / self._spacing[1])
            for scale in constants.HILL_SCALES
        )
        return fine - wide

    def traits(self, detections: Detections, rows: np.ndarray) -> np.ndarray:
        """A column for each of `TRAITS`. Lengths are in cell diameters, and heights as the image has them."""
        return _traits(self._height, self._stride, self._spacing, *detections.packed(rows))

    def cut(self, detections: Detections, row: int, count: int, *, by_light: bool) -> list[Outline] | None:
        """The region's greatest hills, parted along the valleys. None if it has not so many."""
        packed = detections.packed(slice(row, row + 1))
        share = _cut(self._height, self._stride, self._spacing, *packed, count, by_light)
        if not share.any():
            return None
        outline = detections.outline(row)
        share = share.reshape(outline.mask.shape)
        return [Outline.from_pixels(np.argwhere(share == cell + 1) + outline.start) for cell in range(count)]


@kernel
def _unpacked(
    stride: np.ndarray, start: np.ndarray, stop: np.ndarray, offset: int, bits: np.ndarray
) -> np.ndarray:
    """Every `stride`th pixel of a mask, within a rim. A single plane has no rim above and below."""
    depth, rows, columns = stop[0] - start[0], stop[1] - start[1], stop[2] - start[2]
    lid = int(depth > 1)
    shape = (
        (depth - 1) // stride[0] + 1 + 2 * lid,
        (rows - 1) // stride[1] + 3,
        (columns - 1) // stride[2] + 3,
    )
    mask = np.zeros(shape, np.bool_)
    for z in range(shape[0] - 2 * lid):
        for y in range(shape[1] - 2):
            for x in range(shape[2] - 2):
                index = (z * stride[0] * rows + y * stride[1]) * columns + x * stride[2]
                mask[z + lid, y + 1, x + 1] = bit_at(bits, offset, index)
    return mask


@kernel
def _steps(mask: np.ndarray, spacing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far off each neighbour is, in the flattened box and in space. The first half come earlier."""
    lid = int(mask.shape[0] > 1)
    steps, lengths, count = np.empty(8 + 18 * lid, np.int64), np.empty(8 + 18 * lid), 0
    for z in range(-lid, lid + 1):
        for y in range(-1, 2):
            for x in range(-1, 2):
                if z or y or x:
                    steps[count] = (z * mask.shape[1] + y) * mask.shape[2] + x
                    lengths[count] = (
                        (z * spacing[0]) ** 2 + (y * spacing[1]) ** 2 + (x * spacing[2]) ** 2
                    ) ** 0.5
                    count += 1
    return steps, lengths


@kernel
def _depth(mask: np.ndarray, steps: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Each pixel's distance from the rim, by a chamfer's two sweeps."""
    inside, half = mask.ravel(), len(steps) // 2
    depth = np.zeros(mask.size)
    for pixel in range(mask.size):
        if inside[pixel]:
            depth[pixel] = np.inf
            for step in range(half):
                depth[pixel] = min(depth[pixel], depth[pixel + steps[step]] + lengths[step])
    for pixel in range(mask.size - 1, -1, -1):
        if inside[pixel]:
            for step in range(half, 2 * half):
                depth[pixel] = min(depth[pixel], depth[pixel + steps[step]] + lengths[step])
    return depth


@kernel
def _light(
    mask: np.ndarray, stride: np.ndarray, height: np.ndarray, height_stride: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The relief under each pixel of the mask, interpolated in y and x."""
    light, lid = np.zeros(mask.shape), int(mask.shape[0] > 1)
    planes, rows, columns = height.shape
    for z in range(lid, mask.shape[0] - lid):
        plane = height[min((start[0] + (z - lid) * stride[0]) // height_stride[0], planes - 1)]
        for y in range(1, mask.shape[1] - 1):
            down = min(max((start[1] + (y - 1) * stride[1] + 0.5) / height_stride[1] - 0.5, 0.0), rows - 1.0)
            top, bottom, down = int(down), min(int(down) + 1, rows - 1), down % 1
            for x in range(1, mask.shape[2] - 1):
                if mask[z, y, x]:
                    along = (start[2] + (x - 1) * stride[2] + 0.5) / height_stride[2] - 0.5
                    along = min(max(along, 0.0), columns - 1.0)
                    left, right, along = int(along), min(int(along) + 1, columns - 1), along % 1
                    upper = plane[top, left] * (1 - along) + plane[top, right] * along
                    lower = plane[bottom, left] * (1 - along) + plane[bottom, right] * along
                    light[z, y, x] = upper * (1 - down) + lower * down
    return light.ravel()


@kernel(allocates=False)
def _summit(above: np.ndarray, pixel: int) -> int:
    while above[pixel] != pixel:
        above[pixel] = above[above[pixel]]
        pixel = above[pixel]
    return pixel


@kernel(allocates=False)
def _sort_downhill(pixels: np.ndarray, height: np.ndarray) -> None:
    """Shell's sort. Numba takes two seconds to compile its own, which every first run would wait for."""
    gap = len(pixels)
    while gap > 1:
        gap = max(gap * 4 // 9, 1)
        for start in range(gap, len(pixels)):
            pixel, place = pixels[start], start
            while place >= gap and height[pixels[place - gap]] < height[pixel]:
                pixels[place] = pixels[place - gap]
                place -= gap
            pixels[place] = pixel


@kernel
def _flood(
    height: np.ndarray, mask: np.ndarray, steps: np.ndarray, kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Go down the pixels, and let each hill that is not `kept` be taken in by the greater one that it meets.

    Returns for `_summit` a pixel above each, and the volume that each summit had when it was taken in.
    """
    pixels = np.flatnonzero(mask.ravel())
    _sort_downhill(pixels, height)
    above = np.full(mask.size, -1)
    area, total, volume = np.zeros(mask.size), np.zeros(mask.size), np.zeros(mask.size)
    for pixel in pixels:
        level, highest = height[pixel], pixel
        for step in steps:
            if above[pixel + step] >= 0 and (highest == pixel or height[pixel + step] > height[highest]):
                highest = pixel + step
        above[pixel] = pixel
        own = above[pixel] = _summit(above, highest)
        area[own] += 1
        total[own] += level
        for step in steps:
            other = _summit(above, pixel + step) if above[pixel + step] >= 0 else own
            if other == own or (kept[own] and kept[other]):
                continue
            greater = total[other] - area[other] * level > total[own] - area[own] * level
            if kept[other] or (greater and not kept[own]):
                own, other = other, own
            volume[other], above[other] = total[other] - area[other] * level, own
            area[own] += area[other]
            total[own] += total[other]
    for pixel in pixels:  # what is left: the greatest, and any that lie apart from it
        if above[pixel] == pixel:
            volume[pixel] = total[pixel] - area[pixel] * height[pixels[-1]] + 1e-9
    return above, volume


@kernel(allocates=False)
def _second_greatest(values: np.ndarray) -> float:
    first = second = 0.0
    for value in values:
        first, second = max(first, value), max(second, min(first, value))
    return second


@kernel
def _traits(
    height: np.ndarray,
    stride: np.ndarray,
    spacing: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    offset: np.ndarray,
    bits: np.ndarray,
) -> np.ndarray:
    traits = np.zeros((len(offset), 6))
    for row in range(len(offset)):
        mask = _unpacked(stride, start[row], stop[row], offset[row], bits)
        steps, lengths = _steps(mask, spacing)
        inside, none = mask.ravel(), np.zeros(mask.size, np.bool_)
        depth, light = _depth(mask, steps, lengths), _light(mask, stride, height, stride, start[row])
        count = thickest = rim = top = weight = sum_y = sum_x = squares = 0.0
        for pixel in range(mask.size):
            if inside[pixel]:
                count, thickest, top = count + 1, max(thickest, depth[pixel]), max(top, light[pixel])
                for step in steps:
                    rim += not inside[pixel + step]
                y, x = pixel // mask.shape[2] % mask.shape[1] * spacing[1], pixel % mask.shape[2] * spacing[2]
                bright = max(light[pixel], 0.0) ** 2
                weight, sum_y, sum_x = weight + bright, sum_y + bright * y, sum_x + bright * x
                squares += bright * (y * y + x * x)
        pixel_size = spacing[1] * spacing[2] * (spacing[0] if mask.shape[0] > 1 else 1.0)
        traits[row, 0] = _second_greatest(_flood(depth, mask, steps, none)[1]) * pixel_size
        traits[row, 1], traits[row, 2] = thickest, rim * pixel_size / spacing[2]
        if weight:
            traits[row, 3] = _second_greatest(_flood(light, mask, steps, none)[1]) * pixel_size
            traits[row, 4], traits[row, 5] = top, (squares - (sum_y**2 + sum_x**2) / weight) / weight
    return traits


@kernel
def _cut(
    height: np.ndarray,
    stride: np.ndarray,
    spacing: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    offset: np.ndarray,
    bits: np.ndarray,
    count: int,
    by_light: bool,
) -> np.ndarray:
    """The box of the first mask with its hills numbered from 1, or with zeros only."""
    every = np.ones(3, np.int64)
    mask = _unpacked(every, start[0], stop[0], offset[0], bits)
    steps, lengths = _steps(mask, spacing / stride)
    land = _light(mask, every, height, stride, start[0]) if by_light else _depth(mask, steps, lengths)
    kept, number = np.zeros(mask.size, np.bool_), np.zeros(mask.size, np.int32)
    volume = _flood(land, mask, steps, kept)[1]
    for hill in range(count):
        summit = np.argmax(volume)
        if volume[summit] <= 0:
            return np.zeros(1, np.int32)
        kept[summit], number[summit], volume[summit] = True, hill + 1, 0
    above, lid = _flood(land, mask, steps, kept)[0], int(mask.shape[0] > 1)
    share = np.zeros((mask.shape[0] - 2 * lid) * (mask.shape[1] - 2) * (mask.shape[2] - 2), np.int32)
    index = 0
    for z in range(lid, mask.shape[0] - lid):
        for y in range(1, mask.shape[1] - 1):
            for x in range(1, mask.shape[2] - 1):
                if mask[z, y, x]:  # a crumb that lies apart goes with the greatest
                    share[index] = max(number[_summit(above, (z * mask.shape[1] + y) * mask.shape[2] + x)], 1)
                index += 1
    return share
