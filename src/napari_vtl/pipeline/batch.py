"""The same settings over many movies. Running a batch again does only what is missing or out of date."""

import logging
import math
import queue
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from dataclasses import replace
from enum import StrEnum
from typing import Any, NamedTuple

from napari_vtl._version import __version__
from napari_vtl.io.images.movies import describe_movie, open_movie
from napari_vtl.io.projects.project_file import (
    check_project_output,
    has_corrections,
    open_project,
    save_project,
)
from napari_vtl.io.segmenter_file import taught_of
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import WARNING, Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project
from napari_vtl.pipeline.batch_folder import Batch, BatchMovie, save_batch
from napari_vtl.pipeline.batch_labels import labels_checksum

# A movie that would keep its worker this much longer than an even share of the batch gets help from others.
SPREAD_ABOVE = 1.25
WORTH_A_WORKER = 10_000_000  # pixels; fewer are segmented in less time than a worker takes to start
_KEPT = "It has corrections, so it is not tracked again unless you delete its project."


class State(StrEnum):
    WAITING = "waiting"
    RUNNING = "running"
    DONE = "done"
    UP_TO_DATE = "up to date"
    CORRECTED = "corrected"
    FAILED = "failed"


OnState = Callable[[BatchMovie, State, str], None]  # the text says more, or is empty


class Check(NamedTuple):
    state: State
    detail: str = ""
    pixels: int = 0
    checksum: int | None = None
    warning: str = ""


def run_batch(
    batch: Batch,
    movies: Sequence[BatchMovie],
    job: Job,
    on_state: OnState,
    *,
    scheduler: str | None = None,
    redo: bool = False,
) -> None:
    """Track these of the batch's movies. One that fails gets a `fault`, and the others go on."""
    save_batch(batch)  # first, so that every project that appears has its name on record
    to_do = []
    checks = job.map("Checking movies", lambda movie: check_movie(batch, movie, redo=redo), movies)
    for movie, check in zip(movies, checks, strict=True):
        movie.fault = check.detail if check.state == State.FAILED else ""
        if check.state == State.WAITING:
            to_do.append((movie, check))
        elif check.state == State.UP_TO_DATE:
            movie.checksum = check.checksum
        movie.warning = check.warning
        on_state(movie, check.state, check.detail)
    save_batch(batch)
    if to_do:
        _track_all(batch, to_do, job, on_state, scheduler)


def check_movie(batch: Batch, movie: BatchMovie, *, redo: bool = False) -> Check:
    """Whether a movie needs tracking. Its project is the evidence, so no interruption can mislead this."""
    path = batch.project_path(movie)
    try:
        project = open_project(path) if path.exists() else None
        corrected = project is not None and has_corrections(path)
    except VtlError as error:  # it may hold corrections that can be rescued
        return Check(State.FAILED, f"{error} Move it away to have the movie tracked again.")
    try:
        settings, (images, checksum) = batch.settings_of(movie), _opened(movie)
    except Exception as error:
        return Check(State.CORRECTED) if corrected else Check(State.FAILED, _explain(error))
    current = (
        project is not None
        and not redo
        and project.settings == settings
        and _read_alike(project, images, movie)
        and movie.checksum in (None, checksum)
    )
    if corrected:
        return Check(State.CORRECTED, "" if current else _KEPT)
    if project is not None and current:
        return Check(State.UP_TO_DATE, checksum=checksum, warning=project.warning)
    try:
        check_project_output(path, overwrite=True)
    except VtlError as error:
        return Check(State.FAILED, str(error))
    return Check(State.WAITING, describe_movie(images), len(images) * math.prod(images.grid.shape), checksum)


def _opened(movie: BatchMovie) -> tuple[Movie, int]:
    """The images, or the labels that have none, and a checksum of all that the tracks are made from."""
    only_labels = movie.is_labels and movie.outlined is None
    options = movie.resolved_reading().image_options()
    images = open_movie(movie.outlined or movie.images, **options, labels=only_labels)
    return images, images.checksum() ^ (labels_checksum(movie) if movie.is_labels else 0)


def _read_alike(project: Project, images: Movie, movie: BatchMovie) -> bool:
    then, now = project.images, images.source
    if movie.is_labels and movie.outlined is None:  # how labels are read is in their checksum
        return then is None
    if then is None or now is None or (project.lineage.grid != images.grid and not movie.is_labels):
        return False
    return replace(then, path=then.path.resolve()) == replace(now, path=now.path.resolve())


def _track_all(
    batch: Batch, to_do: list[tuple[BatchMovie, Check]], job: Job, on_state: OnState, scheduler: str | None
) -> None:
    from napari_vtl.pipeline.batch_cluster import connect  # a batch that is up to date needs no Dask
    from napari_vtl.pipeline.batch_worker import Order, Segmenters, track

    job.progress("Starting workers" if scheduler is None else "Connecting", 0, 0)
    pixels = sum(check.pixels for _, check in to_do)
    with (
        connect(scheduler, min(job.workers, max(len(to_do), pixels // WORTH_A_WORKER))) as client,
        ExitStack() as afterwards,
    ):
        workers = sum(client.nthreads().values())
        if not workers:
            job.note("The scheduler has no workers yet: the batch starts when they come.")
        if scheduler is not None:
            workers = max(workers, 2)  # more may be on their way
        even_share = pixels / workers
        topic = f"vtl-{uuid.uuid4().hex}"
        orders = [
            Order(
                name=movie.name,
                images=movie.images,
                is_labels=movie.is_labels,
                outlined=movie.outlined,
                reading=movie.resolved_reading(),
                settings=batch.settings_of(movie),
                spread=check.pixels > SPREAD_ABOVE * even_share,
                topic=topic,
                version=__version__,
            )
            for movie, check in to_do
        ]
        networks = {
            order.settings.segment.network for order in orders if order.settings.segment.method == "network"
        }
        if taught := [one for one in map(taught_of, networks) if one]:
            client.register_plugin(Segmenters(taught), name=topic)
            afterwards.callback(client.unregister_worker_plugin, topic)
        # Dask calls back on its own threads. A name comes with a progress text, or with None when finished.
        news: queue.Queue[tuple[str, str | None]] = queue.Queue()
        client.subscribe_topic(topic, lambda event: news.put(event[1]))
        futures = dict(
            zip([order.name for order in orders], client.map(track, orders, pure=False), strict=True)
        )
        for name, future in futures.items():
            future.add_done_callback(lambda _, name=name: news.put((name, None)))
        by_name = {movie.name: (movie, check) for movie, check in to_do}
        while futures:
            job.progress("Tracking movies", len(to_do) - len(futures), len(to_do))
            try:
                name, progress = news.get(timeout=0.2)
            except queue.Empty:
                continue
            if progress is None:
                on_state(by_name[name][0], *_keep(batch, *by_name[name], futures.pop(name)))
                save_batch(batch)
            elif name in futures:
                on_state(by_name[name][0], State.RUNNING, progress)
        job.progress("Tracking movies", len(to_do), len(to_do))


def _keep(batch: Batch, movie: BatchMovie, check: Check, future: Any) -> tuple[State, str]:
    from distributed import KilledWorker

    path = batch.project_path(movie)
    try:
        project, notes = future.result()
        if path.exists() and has_corrections(path):  # made while the movie was being tracked
            return State.CORRECTED, _KEPT
        save_project(project, path, overwrite=True)
    except CancelledError as error:
        raise VtlError("The connection to the workers was lost: run the batch again to finish it.") from error
    except KilledWorker:
        movie.fault = "Every worker that tried this movie died, perhaps for lack of memory."
    except Exception as error:
        movie.fault = _explain(error)
    else:
        movie.checksum, movie.warning = check.checksum, project.warning
        notes = [note for note in notes if not note.startswith(WARNING)]
        return State.DONE, " ".join([f"{len(project.lineage.tracks()):,} tracks.", *notes])
    finally:
        future.release()
    return State.FAILED, movie.fault


def _explain(error: Exception) -> str:
    if isinstance(error, VtlError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this movie: try fewer workers."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'A file'} cannot be used: {error.strerror}."
    logging.getLogger("napari_vtl").error("Unexpected error", exc_info=error)
    return f"napari-vtl met a fault of its own ({error!r})."
