"""Cutting a cluster into cells (thesis §2.6.1 and §7.4.4)."""

import numpy as np

from napari_vtl.model.masks import as_stack
from napari_vtl.model.outline import Outline
from napari_vtl.model.settings.segment import WatershedSettings
from napari_vtl.segment.basins import basins
from napari_vtl.segment.blur import blur
from napari_vtl.segment.morphology import depth, labelled
from napari_vtl.segment.scale import Scale


def split(
    region: Outline, image: np.ndarray, response: np.ndarray, settings: WatershedSettings, scale: Scale
) -> list[Outline]:
    """The region itself, or its parts in tight boxes. Its box must have some background around the mask."""
    if settings.on == "off":
        return [region]
    mask = region.mask
    if settings.on == "shape_in_plane":
        inside = np.stack([depth(plane, scale.aspect[-2:]) for plane in as_stack(mask)]).reshape(mask.shape)
    else:
        inside = depth(mask, scale.aspect)
    if settings.on in ("shape", "shape_in_plane"):
        height = blur(inside, scale.per_axis(settings.smoothing))
        min_dip = scale.length(settings.min_dip)
    else:
        source = image if settings.on == "intensity" else response
        height = blur(source[region.box], scale.per_axis(settings.smoothing))
        min_dip = scale.value(settings.min_dip) * float(height[mask].max() - height.min())
    may_seed = inside >= scale.length(settings.min_depth)
    labels, count = basins(height, mask, min_dip, may_seed, scale.aspect)
    if count <= 1:
        return [region]
    # Interpolation makes no new summits, so only clusters need the virtual planes.
    if mask.ndim == 3 and (step := int(scale.value(settings.virtual_planes)) + 1) > 1:
        aspect = (scale.aspect[0] / step, *scale.aspect[1:])
        dense_mask, dense_seeds = (_interpolate(part, step) >= 0.5 for part in (mask, may_seed))
        labels, count = basins(_interpolate(height, step), dense_mask, min_dip, dense_seeds, aspect)
        labels = labels[::step]
    return list(labelled(labels, region.start))


def _interpolate(stack: np.ndarray, step: int) -> np.ndarray:
    """A stack in which the real planes lie `step` apart."""
    stack = stack.astype(np.float32)
    dense = np.empty(((len(stack) - 1) * step + 1, *stack.shape[1:]), np.float32)
    dense[::step] = stack
    for between in range(1, step):
        dense[between::step] = stack[:-1] + (stack[1:] - stack[:-1]) * (between / step)
    return dense
