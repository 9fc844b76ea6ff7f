"""The shape of outlines, and the light in and around them."""

from collections.abc import Sequence

import numpy as np

from napari_vtl.measure.fluorescence import LIGHT, measure_light
from napari_vtl.measure.shapes import measure_shapes
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie

Columns = dict[str, np.ndarray]


class OutlineMeasures:
    """For the rows of one `Detections`. After an edit, only the frames whose outlines changed cost time."""

    def __init__(self, channels: Sequence[Movie] = ()) -> None:
        self.channels = channels
        # A frame is kept whole, because a cell's ring and background depend on the cells around it.
        self._frames: dict[int, tuple[np.ndarray, Columns]] = {}

    def of(self, detections: Detections, rows: np.ndarray, job: Job) -> Columns:
        """`rows` are the outlines of all the cells."""
        if not len(rows):
            return measure_shapes(detections.take(rows)) | {
                f"{name}_c{number}": np.zeros(0, bool if name == "saturated" else float)
                for number in range(len(self.channels))
                for name in LIGHT
            }
        order = np.lexsort((rows, detections.frame[rows]))
        frames, starts = np.unique(detections.frame[rows[order]], return_index=True)
        by_frame = dict(zip(frames.tolist(), np.split(rows[order], starts[1:]), strict=True))
        stale = [
            frame
            for frame, own in by_frame.items()
            if frame not in self._frames or not np.array_equal(self._frames[frame][0], own)
        ]
        fresh = job.map(
            "Measuring cells", lambda frame: self._measure(detections.take(by_frame[frame])), stale
        )
        for frame, columns in zip(stale, fresh, strict=True):
            self._frames[frame] = by_frame[frame], columns
        parts, back = [self._frames[frame][1] for frame in by_frame], np.argsort(order)
        return {name: np.concatenate([part[name] for part in parts])[back] for name in parts[0]}

    def _measure(self, cells: Detections) -> Columns:
        images = (channel.read(int(cells.frame[0])) for channel in self.channels)
        return measure_shapes(cells) | (measure_light(cells, images) if self.channels else {})


def at_border(detections: Detections, rows: np.ndarray) -> np.ndarray:
    """Whether outlines touch the image's edge in y or x. In z nearly all cells of a thin stack would."""
    start, stop = (detections.rows[side][rows, -2:] for side in ("start", "stop"))
    touches = ((start <= 0) | (stop >= detections.grid.shape[-2:])).any(axis=1)
    return touches & (detections.size[rows] > 0)
