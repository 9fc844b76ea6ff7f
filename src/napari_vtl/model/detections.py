"""The regions and points of a movie, one row each."""

from collections.abc import Iterable, Sequence
from enum import IntEnum

import numpy as np

from napari_vtl.model import masks
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.growing import GrowingArray
from napari_vtl.model.outline import Outline

MOST_BOX_COVER = 200  # times the frame: the boxes of real objects cover it a few times at most


class Made(IntEnum):
    """How a row came to be. These numbers are stored in projects."""

    FOUND = 0  # by segmentation, or in the user's label images or table
    DERIVED = 1  # from other rows: a share of a cluster, a merge, or a copy carried across a gap
    DRAWN = 2  # by the user


def row_dtype(ndim: int) -> np.dtype:
    return np.dtype(
        [
            ("frame", "<i4"),
            ("position", "<f8", (ndim,)),  # the centroid, in pixels
            ("size", "<i8"),  # in pixels; 0 for a point
            ("start", "<i4", (ndim,)),  # the mask's box, empty for a point
            ("stop", "<i4", (ndim,)),
            ("offset", "<i8"),  # the mask's first byte in `bits`
            ("made", "u1"),
            ("confidence", "<f4"),  # the segmenter's, that this is one cell; 0 if it gives none
        ]
    )


class Detections:
    """Rows are only ever appended, so an index stays good for ever and undoing needs no outlines.

    Segmenters and readers return FOUND rows in frame order. Trackers and edits append the rest.
    """

    def __init__(self, grid: Grid, rows: np.ndarray | None = None, bits: np.ndarray | None = None) -> None:
        self.grid = grid
        self._rows = GrowingArray(np.zeros(0, row_dtype(grid.ndim)) if rows is None else rows)
        self._bits = GrowingArray(np.zeros(0, np.uint8) if bits is None else bits)
        # After segmenting again the earlier rows stay, for undo, but FOUND rows count only in this range.
        self.found_range: list[int] | None = None

    @classmethod
    def from_labels(cls, grid: Grid, frame: int, labels: np.ndarray) -> tuple["Detections", np.ndarray]:
        """The objects of one integer label image, and their labels in rising order."""
        if labels.shape != grid.shape:
            raise VtlError(f"Frame {frame} has the shape {labels.shape}, but the movie has {grid.shape}.")
        if labels.dtype != np.uint16 and labels.max() > labels.size:  # tables by label would be huge
            present = np.unique(labels[labels > 0])
            ranks = np.where(labels > 0, np.searchsorted(present, labels) + 1, 0)
            return cls.from_labels(grid, frame, ranks)[0], present.astype(np.int64)
        # Two dtypes only, because each costs a compilation.
        dtype = np.uint16 if labels.dtype == np.uint16 else np.int32
        stack = masks.as_stack(np.require(labels, dtype, ["C", "W"]))
        size, total, start, stop = masks.measure_labels(stack, max(int(stack.max()), 0))
        values = np.flatnonzero(size)
        start, stop = start[values], stop[values]
        offset = _offsets(start, stop)
        if 8 * offset[-1] > max(MOST_BOX_COVER * labels.size, 2**26):
            raise VtlError(
                f"Each value in frame {frame} is scattered all over it: is it an image instead of labels?"
            )
        bits = np.zeros(offset[-1], np.uint8)
        masks.pack_labels(stack, values, start, stop, offset, bits)
        rows = np.zeros(len(values), row_dtype(grid.ndim))
        rows["frame"], rows["size"], rows["offset"] = frame, size[values], offset[:-1]
        rows["position"] = total[values, -grid.ndim :] / size[values, None]
        rows["start"], rows["stop"] = start[:, -grid.ndim :], stop[:, -grid.ndim :]
        return cls(grid, rows, bits), values

    @classmethod
    def from_points(
        cls, grid: Grid, frames: np.ndarray, positions: np.ndarray, made: Made = Made.FOUND
    ) -> "Detections":
        rows = np.zeros(len(frames), row_dtype(grid.ndim))
        rows["frame"], rows["made"] = frames, made
        rows["position"] = np.reshape(positions, (-1, grid.ndim))
        return cls(grid, rows)

    @classmethod
    def from_outlines(
        cls, grid: Grid, frames: Sequence[int] | np.ndarray, outlines: Sequence[Outline], made: Made
    ) -> "Detections":
        """One row for each outline, none of which may be empty."""
        rows = np.zeros(len(outlines), row_dtype(grid.ndim))
        if not outlines:
            return cls(grid, rows)
        rows["frame"], rows["made"] = frames, made
        rows["start"] = [outline.start for outline in outlines]
        rows["stop"] = rows["start"] + [outline.mask.shape for outline in outlines]
        rows["size"] = [np.count_nonzero(outline.mask) for outline in outlines]
        totals = [[axis.sum() for axis in outline.mask.nonzero()] for outline in outlines]
        rows["position"] = rows["start"] + totals / rows["size"][:, None]
        rows["offset"] = _offsets(rows["start"], rows["stop"])[:-1]
        return cls(grid, rows, np.concatenate([np.packbits(outline.mask) for outline in outlines]))

    @classmethod
    def concatenate(cls, grid: Grid, parts: Iterable["Detections"]) -> "Detections":
        whole = cls(grid)
        for part in parts:
            whole.append(part)
        return whole

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def rows(self) -> np.ndarray:
        return self._rows.values

    @property
    def bits(self) -> np.ndarray:
        return self._bits.values

    @property
    def frame(self) -> np.ndarray:
        return self.rows["frame"]

    @property
    def position(self) -> np.ndarray:
        return self.rows["position"]

    @property
    def size(self) -> np.ndarray:
        return self.rows["size"]

    @property
    def made(self) -> np.ndarray:
        return self.rows["made"]

    @property
    def confidence(self) -> np.ndarray:
        return self.rows["confidence"]

    @property
    def has_outlines(self) -> bool:
        return len(self.bits) > 0

    def append(self, more: "Detections") -> np.ndarray:
        """Add rows and return their indices."""
        rows = more.rows.copy()
        rows["offset"] += len(self.bits)
        self._bits.append(more.bits)
        return self._rows.append(rows)

    def take(self, indices: np.ndarray) -> "Detections":
        """A copy that holds only these rows, numbered from 0."""
        rows = self.rows[indices]
        offset = _offsets(rows["start"], rows["stop"])
        bits = masks.gather_bytes(self.bits, rows["offset"].copy(), offset)
        rows["offset"] = offset[:-1]
        return Detections(self.grid, rows, bits)

    def found(self) -> "Detections":
        """A copy of what segmentation found, in frame order: where tracking starts from."""
        return self.take(self.found_rows())

    def found_rows(self) -> np.ndarray:
        """The index here of each row of `found()`."""
        start, stop = self.found_range or (0, len(self))
        found = start + np.flatnonzero(self.made[start:stop] == Made.FOUND)
        return found[np.argsort(self.frame[found], kind="stable")]

    def found_in(self, frame: int) -> np.ndarray:
        start, stop = self.found_range or (0, len(self))
        rows = start + np.flatnonzero(self.frame[start:stop] == frame)
        return rows[self.made[rows] == Made.FOUND]

    def outline(self, index: int) -> Outline:
        """The unpacked mask, which is empty for a point."""
        row = self.rows[index]
        shape = row["stop"] - row["start"]
        count = int(shape.prod())
        packed = self.bits[row["offset"] : row["offset"] + (count + 7) // 8]
        return Outline(
            row["start"].astype(np.int64), np.unpackbits(packed, count=count).view(bool).reshape(shape)
        )

    def packed(self, indices: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, ...]:
        """These rows' masks as kernels take them: start and stop in 3D, offset, and the bits."""
        rows = self.rows[indices]
        return masks.as_3d(rows["start"], 0), masks.as_3d(rows["stop"], 1), rows["offset"].copy(), self.bits

    def render(
        self, indices: np.ndarray, values: np.ndarray, box: Sequence[slice] | None = None
    ) -> np.ndarray:
        """An int32 label image of the frame, or of a box in it, where each row has its value."""
        box = box or [slice(0, n) for n in self.grid.shape]
        canvas = np.zeros([side.stop - side.start for side in box], np.int32)
        corner = masks.as_3d(np.array([side.start for side in box], np.int32), 0)
        start, stop, offset, bits = self.packed(indices)
        values = np.array(values, np.int32)
        masks.paint_masks(masks.as_stack(canvas), values, start - corner, stop - corner, offset, bits)
        return canvas

    def label_frame(self, frame: int) -> np.ndarray:
        """What segmentation found in a frame, labelled from 1."""
        indices = self.found_in(frame)
        return self.render(indices, np.arange(1, len(indices) + 1))


def _offsets(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Where each mask begins when they are packed one after another, and where the last ends."""
    return np.concatenate([[0], np.cumsum(((stop - start).prod(axis=1, dtype=np.int64) + 7) // 8)])
