"""The data of a Labels layer that can be painted on, although no frame of it is held."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_vtl.model.grid import Grid
from napari_vtl.model.outline import Outline
from napari_vtl.widgets.layers.frame_array import Box, FrameArray

MARGIN = 32  # pixels kept around a stroke, so that most dabs need nothing rendered


@dataclass(frozen=True)
class Stroke:
    """The pixels of one frame that were given one label. The eraser's is 0."""

    frame: int
    label: int
    pixels: Outline


@dataclass(frozen=True)
class _Patch:
    box: Box
    labels: np.ndarray


class PaintArray(FrameArray):
    """What napari writes lies over the rendered frames until `take_strokes` hands it on."""

    def __init__(self, grid: Grid, dtype: DTypeLike, render: Callable[[int, Box], np.ndarray]) -> None:
        super().__init__(grid, dtype, self._read_painted)
        self._render = render
        self._patches: dict[int, _Patch] = {}  # by frame

    def __setitem__(self, key: Any, values: Any) -> None:
        spans, inside = self.narrow(key)
        block, box = self[spans], spans[1:]
        block[inside] = values
        for frame, labels in enumerate(block if block.size else [], spans[0].start):
            patch = self._patch_around(frame, box)
            patch.labels[_within(box, patch.box)] = labels

    def take_strokes(self) -> list[Stroke]:
        """What has been painted since the last call. The array forgets it."""
        patches, self._patches = self._patches, {}
        strokes = []
        for frame, patch in patches.items():
            changed = patch.labels != self._render(frame, patch.box)
            for label in np.unique(patch.labels[changed]).tolist():
                pixels = np.argwhere(changed & (patch.labels == label)) + [side.start for side in patch.box]
                strokes.append(Stroke(frame, label, Outline.from_pixels(pixels)))
        return strokes

    def forget(self) -> None:
        """What is left of a stroke that the user gave up must not hide later changes."""
        self._patches = {}

    def _read_painted(self, frame: int, box: Box) -> np.ndarray:
        patch = self._patches.get(frame)
        if patch is None:
            return self._render(frame, box)
        shared = _overlap(box, patch.box)
        if shared == box:
            return patch.labels[_within(box, patch.box)]
        labels = self._render(frame, box)
        if shared is not None:
            labels[_within(shared, box)] = patch.labels[_within(shared, patch.box)]
        return labels

    def _patch_around(self, frame: int, box: Box) -> _Patch:
        old = self._patches.get(frame)
        if old is None or _overlap(box, old.box) != box:
            grown = tuple(
                slice(max(min(a.start - MARGIN, b.start), 0), min(max(a.stop + MARGIN, b.stop), length))
                for a, b, length in zip(box, old.box if old else box, self.shape[1:], strict=True)
            )
            self._patches[frame] = _Patch(grown, np.array(self._read_painted(frame, grown)))
        return self._patches[frame]


def _overlap(one: Box, other: Box) -> Box | None:
    box = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one, other, strict=True))
    return box if all(side.start < side.stop for side in box) else None


def _within(inner: Box, outer: Box) -> Box:
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True))
