"""The SEG folder of CTC ground truth, which holds only the outlines that someone vouches for."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_vtl.io.frame_files import frame_digits
from napari_vtl.io.images.labels import LARGEST_LABEL
from napari_vtl.io.images.tiff import write_tiff
from napari_vtl.io.tracks.markers import render_every_row
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Kind, Lineage
from napari_vtl.model.truth import OutlineTruth


def keep_outlines(lineage: Lineage, truths: list[OutlineTruth], job: Job) -> None:
    """Let a lineage carry an imported SEG folder.

    What agrees with the cells' own outlines becomes marks, and so follows edits. The rest, such as full
    outlines beside a TRA of small markers, is kept as it is.
    """
    grid = lineage.grid
    for truth in truths:
        frame, plane, regions = truth.frame, truth.plane, truth.regions
        fits_plane = plane is None or (grid.ndim == 3 and plane < grid.shape[0])
        shape = grid.shape if plane is None else grid.shape[1:]
        if frame >= grid.frame_count or not fits_plane or regions.grid.shape != shape:
            job.note(f"The SEG file of frame {frame} does not fit the tracks' images, and was left out.")
            continue
        cells = lineage.select(Kind.CELL, frame)
        image = lineage.detections.render(lineage.nodes["outline"][cells], np.arange(1, len(cells) + 1))
        twins = _twins(regions, image if plane is None else image[plane])
        if twins.all() and regions.size.sum() == np.count_nonzero(image if plane is None else image[plane]):
            lineage.finished.add((frame, plane))
        elif plane is not None:
            lineage.kept_outlines.append(truth)
        else:
            lineage.nodes["finished"][cells[twins[twins > 0] - 1]] = 1
            if not twins.all():
                lineage.kept_outlines.append(replace(truth, regions=regions.take(np.flatnonzero(twins == 0))))


def _twins(regions: Detections, image: np.ndarray) -> np.ndarray:
    """For each region, the label in the image that has exactly its pixels, or 0."""
    sizes, twins = np.bincount(image[image > 0], minlength=1), np.zeros(len(regions), np.int64)
    for row in range(len(regions)):
        outline = regions.outline(row)
        under = image[outline.box][outline.mask]
        if sizes[under[0]] == len(under) and (under == under[0]).all():
            twins[row] = under[0]
    return twins


def write_outlines(lineage: Lineage, labels: np.ndarray, folder: Path, job: Job, *, every: bool) -> None:
    """Write the finished outlines, or `every` one, and the kept ones that those do not supersede."""
    grid, cells = lineage.grid, lineage.select()
    cells = cells[lineage.sizes(cells) > 0]
    cells = cells[np.argsort(lineage.frame[cells], kind="stable")]
    bounds = np.searchsorted(lineage.frame[cells], np.arange(grid.frame_count + 1))
    whole = lineage.finished | {(frame, None) for frame in np.flatnonzero(np.diff(bounds)).tolist() if every}
    partly = {(frame, None) for frame in lineage.frame[cells[lineage.nodes["finished"][cells] > 0]].tolist()}
    places = whole | partly | {(truth.frame, truth.plane) for truth in lineage.kept_outlines}
    places = {(frame, plane) for frame, plane in places if plane is None or (frame, None) not in whole}

    def write(place: tuple[int, int | None]) -> None:
        frame, plane = place
        nodes = cells[bounds[frame] : bounds[frame + 1]]
        nodes = nodes if place in whole else nodes[lineage.nodes["finished"][nodes] > 0]
        image = render_every_row(lineage.detections, lineage.nodes["outline"][nodes], labels[nodes])
        image = image if plane is None else image[plane]
        for truth in lineage.kept_outlines if place not in whole else []:
            if (truth.frame, truth.plane) == place:
                _add_kept(image, truth.regions)
        number = f"{frame:0{frame_digits(grid.frame_count)}d}"
        name = f"man_seg{number}.tif" if plane is None else f"man_seg_{number}_{plane:03d}.tif"
        own = replace(grid, shape=image.shape, spacing=grid.spacing[-image.ndim :])
        write_tiff(folder / name, [image.astype(np.uint16)], 1, own)

    folder.mkdir(parents=True, exist_ok=True)
    if not places:
        job.note(
            "SEG is empty, because no frame, slice or cell is marked as finished: "
            "tick All frames on the Correct tab, or export with --all-outlines."
        )
    for _ in job.map("Writing outlines", write, list(places)):
        pass


def _add_kept(image: np.ndarray, regions: Detections) -> None:
    """A kept outline gives way to a finished one if either holds more than half of the other."""
    finished = image.copy()
    sizes = np.bincount(image[image > 0], minlength=LARGEST_LABEL + 1)
    unused = np.flatnonzero(sizes[1:] == 0) + 1
    if len(unused) < len(regions):
        raise VtlError(f"A frame has more outlines than the {LARGEST_LABEL:,} that 16 bits hold.")
    for row in range(len(regions)):
        outline = regions.outline(row)
        under = finished[outline.box][outline.mask]
        others, shared = np.unique(under[under > 0], return_counts=True)
        if not (2 * shared > np.minimum(sizes[others], len(under))).any():
            image[outline.box][outline.mask & (finished[outline.box] == 0)] = unused[row]
