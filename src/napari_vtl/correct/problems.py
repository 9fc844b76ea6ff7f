"""The check before ground truth is exported: what looks wrong, and where."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_vtl.io.images.labels import LARGEST_LABEL
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Fate, Kind, Lineage, Pin

EDGE = 10.0  # pixel widths from the side of the image within which cells may come and go


@dataclass(frozen=True)
class Problem:
    message: str
    frame: int | None = None  # None if it concerns the whole project
    node: int | None = None
    position: tuple[float, ...] | None = None
    blocks_export: bool = False


def find_problems(lineage: Lineage, job: Job | None = None) -> list[Problem]:
    """Those of the whole project first, and then by frame. What the user has confirmed is left out."""
    placed = [
        Problem(
            f"Track {lineage.track[node]} {fault}.",
            int(lineage.frame[node]),
            int(node),
            tuple(lineage.positions(node).tolist()),
        )
        for node, fault in (*_track_faults(lineage), *_outline_faults(lineage, job or Job()))
    ]
    return [*_project_problems(lineage), *sorted(placed, key=lambda problem: (problem.frame, problem.node))]


def _project_problems(lineage: Lineage) -> Iterator[Problem]:
    cells = lineage.select()
    earlier, later = lineage.links()
    gaps = (lineage.frame[later] - lineage.frame[earlier] > 1) & (
        lineage.track[later] == lineage.track[earlier]
    )
    if len(cells) == 0:
        yield Problem("There are no cells.")
    elif (count := len(lineage.tracks()) + int(gaps.sum())) > LARGEST_LABEL:
        message = f"The tracks need {count:,} labels, but the CTC format has only {LARGEST_LABEL:,}."
        yield Problem(message, blocks_export=True)
    if not (lineage.finished or lineage.kept_outlines or lineage.nodes["finished"][cells].any()):
        yield Problem("No frame, slice or cell is marked as finished, so SEG will be empty.")


def _track_faults(lineage: Lineage) -> Iterator[tuple[int, str]]:
    cells, grid = lineage.select(), lineage.grid
    pins, fates = lineage.nodes["pins"], lineage.fates()
    rows = lineage.detections.rows[lineage.nodes["outline"][cells]]
    position, half = rows["position"][:, -2:], (rows["stop"] - rows["start"])[:, -2:] / 2
    inside = cells[(np.minimum(position, np.array(grid.shape[-2:]) - 1 - position) - half > EDGE).all(axis=1)]
    starts = (lineage.predecessor[inside] == NO_NODE) & (lineage.frame[inside] > 0)
    for node in inside[starts & (pins[inside] & Pin.BEFORE == 0)]:
        yield node, "starts away from the edge, without a mother"
    for node in inside[(fates[inside] == Fate.LOST) & (pins[inside] & Pin.AFTER == 0)]:
        yield node, "ends away from the edge, without a fate"
    earlier, later = lineage.links()
    skipped = lineage.frame[later] - lineage.frame[earlier] - 1
    for node, count in zip(earlier[skipped > 0], skipped[skipped > 0], strict=True):
        yield node, f"is missing from the next {'frame' if count == 1 else f'{count} frames'}"
    daughters = np.bincount(earlier, minlength=len(lineage))
    for node in cells[
        (fates[cells] == Fate.DIVIDES) & (daughters[cells] != 2) & (pins[cells] & Pin.AFTER == 0)
    ]:
        yield node, "has only one daughter" if daughters[node] == 1 else f"has {daughters[node]} daughters"


def _outline_faults(lineage: Lineage, job: Job) -> Iterator[tuple[int, str]]:
    """Only of the outlines that go into SEG."""
    cells, detections = lineage.select(), lineage.detections
    whole_frames = [frame for frame, plane in lineage.finished if plane is None]
    chosen = (lineage.nodes["finished"][cells] > 0) | np.isin(lineage.frame[cells], whole_frames)
    rows = lineage.nodes["outline"][cells]
    start, stop = detections.rows["start"][rows, 0], detections.rows["stop"][rows, 0]
    for frame, plane in lineage.finished:
        if plane is not None:
            cut = ((start <= plane) & (plane < stop)) | (np.rint(detections.position[rows, 0]) == plane)
            chosen |= cut & (lineage.frame[cells] == frame)
    frames = np.unique(lineage.frame[cells[chosen]])
    for done, frame in enumerate(frames):
        job.progress("Checking outlines", done, len(frames))
        image = lineage.label_frame(frame, Kind.CELL)
        for node in cells[chosen & (lineage.frame[cells] == frame)]:
            outline = detections.outline(lineage.nodes["outline"][node])
            if outline.mask.size == 0:
                yield node, "has no outline here, so it will be missing from SEG"
            elif (image[outline.box][outline.mask] != lineage.track[node]).any():
                yield node, "is partly hidden by another outline"
            elif (pieces := ndimage.label(outline.mask, np.ones((3,) * outline.mask.ndim))[1]) > 1:
                yield node, f"has an outline in {pieces} pieces"
