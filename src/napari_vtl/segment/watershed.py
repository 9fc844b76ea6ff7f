"""Cutting a cluster into cells (thesis §2.6.1 and §7.4.4)."""

import numpy as np

from napari_vtl.model.masks import as_stack
from napari_vtl.model.outline import Outline
from napari_vtl.model.settings.segment import WatershedSettings
from napari_vtl.segment.basins import basins
from napari_vtl.segment.blur import blur
from napari_vtl.segment.morphology import brightest_nearby, depth, fill_holes, labelled, quantile, width
from napari_vtl.segment.scale import Scale

_NEARBY = 0.22  # cell diameters
_NUCLEOLUS = 0.7  # cell diameters: the widest hole in a core
_TOO_FAINT = 0.02  # differences of brightness below this do not shape a core, since they may be noise


def split(
    region: Outline,
    image: np.ndarray,
    response: np.ndarray,
    settings: WatershedSettings,
    scale: Scale,
    min_width: float,
) -> list[Outline]:
    """The region itself, or its parts in tight boxes. Its box must have some background around the mask.

    What is narrower than `min_width` is not cut off, since it would only be dropped.
    """
    if settings.on == "off":
        return [region]
    mask = region.mask
    if settings.on == "shape_in_plane":
        inside = np.stack([depth(plane, scale.aspect[-2:]) for plane in as_stack(mask)]).reshape(mask.shape)
    elif settings.on == "core" and not mask.all():
        core = _core(image[region.box], mask, scale.value(settings.core_level), scale)
        # Falling on outside the core, so that the rim goes to the nearest.
        inside = np.where(core, depth(core, scale.aspect), 1 - depth(~core, scale.aspect))
    else:
        inside = depth(mask, scale.aspect)
    if settings.on in ("shape", "shape_in_plane", "core"):
        height = blur(inside, scale.per_axis(settings.smoothing))
        min_dip = scale.length(settings.min_dip)
    else:
        source = image if settings.on == "intensity" else response
        height = blur(source[region.box], scale.per_axis(settings.smoothing))
        min_dip = scale.value(settings.min_dip) * float(height[mask].max() - height.min())
    may_seed = inside >= scale.length(settings.min_depth)
    labels, count = basins(height, mask, min_dip, may_seed, scale.aspect)
    if count > 1 and (small := _too_small(labels, count, min_width)).any():
        may_seed &= ~small[labels]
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


def _too_small(labels: np.ndarray, count: int, least: float) -> np.ndarray:
    """For each label, whether it is narrower than that."""
    return np.array([False, *(least > 0 and width(labels == n) < least for n in range(1, count + 1))])


def _core(image: np.ndarray, mask: np.ndarray, level: float, scale: Scale) -> np.ndarray:
    """What is nearly as bright as anything near it.

    Dark lines deepen its waists, and it has a gap where a dim cell lies against a bright one.
    """
    contrast = image - np.float32(quantile(image[~mask], 0.25) - _TOO_FAINT)
    core = mask & (contrast >= level * brightest_nearby(contrast, _NEARBY * scale.diameter))
    return fill_holes(core, _NUCLEOLUS * scale.diameter)


def _interpolate(stack: np.ndarray, step: int) -> np.ndarray:
    """A stack in which the real planes lie `step` apart."""
    stack = stack.astype(np.float32)
    dense = np.empty(((len(stack) - 1) * step + 1, *stack.shape[1:]), np.float32)
    dense[::step] = stack
    for between in range(1, step):
        dense[between::step] = stack[:-1] + (stack[1:] - stack[:-1]) * (between / step)
    return dense
