"""The cell that the network sees at a click, found without knowing how large it is."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_vtl.model.masks import as_stack
from napari_vtl.model.outline import Outline
from napari_vtl.model.taught import Taught
from napari_vtl.segment import morphology
from napari_vtl.segment.network.gathering import Cells, full_chance, gather
from napari_vtl.segment.network.runtime import predict
from napari_vtl.segment.network.stacks import join_planes
from napari_vtl.segment.network.taught import THRESHOLD, planes_shown
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.resize import Box, widened
from napari_vtl.segment.scale import Scale

_SHOWN = 30.0  # px across a cell, for the network
_QUICK, _CLOSE = 48, 64  # px on each side of the click, as the network sees them
# People take in the blurred rim of a cell that is a few pixels wide, but draw round a large one tightly.
_WIDTHS, _THRESHOLDS = (15, 45, 110), (0.13, 0.25, 0.65)
_VIEWS = 4
_NEAR = 0.15  # cell diameters by which a click may miss
_FIT = 0.45  # the logarithm of the factor by which a cell may be off the size that was tried
_DEPTH = 1.2  # cell diameters above and below the click

Light = Callable[[np.ndarray], np.ndarray]  # changes the brightness of planes (n, y, x) around a click


@dataclass(frozen=True, eq=False)
class Seen:
    outline: Outline  # in the plane of the click
    confidence: float
    tried: float
    vote: float  # how wide the network takes the cells there to be

    @property
    def width(self) -> float:
        return morphology.width(self.outline.mask)

    @property
    def merit(self) -> float:
        off = math.log(self.vote / self.tried) ** 2 + 0.5 * math.log(self.width / self.tried) ** 2
        return self.confidence**2 * math.exp(-0.5 * off / _FIT**2)


@dataclass(frozen=True)
class Lens:
    """Looks at the surroundings of one pixel."""

    frame: Frame
    pixel: np.ndarray
    aspect: tuple[float, ...]
    taught: Taught | None = None
    light: Light | None = None

    def look(self, tried: float, *, closely: bool = False) -> Seen | None:
        box = self._box(tried, closely)
        z = int(self.pixel[0]) if len(self.pixel) == 3 else 0
        cells, vote = self._cells(box, tried, [z], _VIEWS if closely else 1)[0]
        corner = np.array([side.start for side in box[-2:]])
        if not (label := _label_near(cells.labels, self.pixel[-2:] - corner, _NEAR * tried)):
            return None
        inside = morphology.fill_holes(cells.labels == label, np.inf)
        outline = Outline.from_pixels(np.argwhere(inside) + corner)
        return Seen(outline, float(cells.confidence[label]), tried, vote(inside))

    def in_depth(self, seen: Seen) -> Outline:
        """The whole cell in a stack, of which one section has been seen."""
        z, box = int(self.pixel[0]), self._box(seen.tried, False)
        reach = math.ceil(_DEPTH * max(seen.width, seen.tried) / self.aspect[0])
        planes = range(max(z - reach, 0), min(z + reach + 1, len(self.frame.image)))
        sections = [cells for cells, _ in self._cells(box, seen.tried, list(planes), 1)]
        knows_depth = bool(self.taught and self.taught.description.plane_step)
        box = (slice(planes.start, planes.stop), *box[1:])
        labels = join_planes(sections, self.frame.image[box], knows_depth=knows_depth).labels
        corner = np.array([side.start for side in box])
        # The click may be in the blur above the cell, so the nearest plane that has it decides.
        column = labels[(slice(None), *np.clip(self.pixel[1:] - corner[1:], 0, None))]
        if not column.any():
            return Outline(np.array([z, *seen.outline.start]), seen.outline.mask[None])
        label = column[min(np.flatnonzero(column), key=lambda plane: abs(plane + planes.start - z))]
        return Outline.from_pixels(np.argwhere(labels == label) + corner)

    def _box(self, tried: float, closely: bool) -> Box:
        shape, reach = self.frame.image.shape, round((_CLOSE if closely else _QUICK) * tried / _SHOWN)
        around = widened(tuple(slice(n, n + 1) for n in self.pixel[-2:].tolist()), reach, shape[-2:])
        return (*(slice(0, n) for n in shape[:-2]), *around)

    def _cells(
        self, box: Box, tried: float, planes: list[int], views: int
    ) -> list[tuple[Cells, Callable[[np.ndarray], float]]]:
        """For each plane the cells, and a function from a mask to how wide the cells there seem."""
        crop, zoom = self.frame.crop(box), _SHOWN / tried
        shown = planes_shown(crop, self.taught, Scale(diameter=tried, aspect=self.aspect, elapsed=0))
        network = self.taught.network if self.taught else None
        threshold = THRESHOLD if network else float(np.interp(tried, _WIDTHS, _THRESHOLDS))

        def in_plane(z: int) -> tuple[Cells, Callable[[np.ndarray], float]]:
            maps = predict(self.light(shown(z)) if self.light else shown(z), zoom, views, network)
            chance = full_chance(maps, as_stack(crop.image).shape[1:])

            def vote(mask: np.ndarray) -> float:
                at = np.argwhere(mask) * maps.width.shape // mask.shape
                return float(maps.width[tuple(at.T)].mean() / zoom)

            return gather(maps, chance, threshold), vote

        return [in_plane(z) for z in planes]


def best_view(lens: Lens, sizes: list[float]) -> Seen | None:
    """A quick look at each size, and a close one at the best."""
    best = max(filter(None, map(lens.look, sizes)), key=lambda seen: seen.merit, default=None)
    if best is None:
        return None
    closer = lens.look(max(math.sqrt(best.vote * best.width), 6), closely=True)
    return closer if closer and closer.merit > 0.5 * best.merit else best


def _label_near(labels: np.ndarray, pixel: np.ndarray, reach: float) -> int:
    if label := labels[tuple(pixel)]:
        return int(label)
    places = np.argwhere(labels)
    distance = np.linalg.norm(places - pixel, axis=1)
    return int(labels[tuple(places[distance.argmin()])]) if distance.min(initial=np.inf) <= reach else 0
