"""What a Dask worker does with one movie. It only reads: the process that started the batch saves."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from distributed import WorkerPlugin, get_worker, worker_client

from napari_vtl._version import __version__
from napari_vtl.io.images.movies import open_movie
from napari_vtl.io.reading import Reading
from napari_vtl.io.segmenter_file import remember
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Item, Job, Result
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings
from napari_vtl.model.taught import Taught
from napari_vtl.pipeline.inputs import load_detections
from napari_vtl.pipeline.run import segment_and_track, track_labels

MOST_CHUNKS = 128
LEAST_CHUNK = 4  # frames, so that opening the movie again is a small part of the work
REPORT_SECONDS = 0.5


@dataclass(frozen=True, kw_only=True)
class Order:
    name: str
    images: Path
    is_labels: bool
    outlined: Path | None
    reading: Reading
    settings: Settings
    spread: bool  # whether other workers help with its frames
    topic: str  # under which progress is sent
    version: str


def track(order: Order) -> tuple[Project, list[str]]:
    """The project, and the notes for the user."""
    if order.version != __version__:
        raise VtlError(
            f"A worker has napari-vtl {__version__}, not {order.version}: install the same on all."
        )
    worker, reported = get_worker(), 0.0
    notes: list[str] = []

    def report(stage: str, done: int, total: int) -> None:
        nonlocal reported
        if time.monotonic() > reported + REPORT_SECONDS:
            reported = time.monotonic()
            worker.log_event(order.topic, [order.name, f"{stage}: {done} of {total}" if total else stage])

    report("Starting", 0, 0)
    if order.is_labels:
        job = Job(workers=1, on_progress=report, on_note=notes.append)
        found = load_detections(order.images, order.outlined, order.reading, job.unheard(progress=True))
        return track_labels(*found, order.settings, job), notes
    job = (_SpreadingJob if order.spread else Job)(workers=1, on_progress=report, on_note=notes.append)
    frames = _Frames(order.images, order.reading)
    return segment_and_track(replace(frames.movie, read=frames), order.settings, job), notes


class Segmenters(WorkerPlugin):
    """Hands taught segmenters to every worker, also to one that joins later or cannot see their files."""

    def __init__(self, taught: Sequence[Taught]) -> None:
        self._taught = taught

    def setup(self, worker: Any) -> None:
        for one in self._taught:
            remember(one)


class _Frames:
    """A movie's `read` that can be sent to another worker, which then opens the file for itself."""

    def __init__(self, images: Path, reading: Reading) -> None:
        self._arguments = images, reading
        self.movie = open_movie(images, **reading.image_options())

    def __call__(self, frame: int) -> np.ndarray:
        return self.movie.read(frame)

    def __reduce__(self) -> tuple[type, tuple]:
        return _Frames, self._arguments


class _SpreadingJob(Job):
    def spread(self, stage: str, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        size = max(LEAST_CHUNK, -(-len(items) // MOST_CHUNKS))
        chunks = [items[start : start + size] for start in range(0, len(items), size)]
        results: list[Result] = []
        with worker_client() as client:  # which frees this worker to take chunks too
            # As a task's result, the work is sent once, and is made again if its worker dies.
            packed = client.submit(bytes, cloudpickle.dumps(work), pure=False)
            for future in client.map(_work_through, chunks, packed=packed, pure=False):
                self.progress(stage, len(results), len(items))
                results += future.result()
        return iter(results)


def _work_through(items: Sequence[Any], packed: bytes) -> list[Any]:
    return list(map(cloudpickle.loads(packed), items))
