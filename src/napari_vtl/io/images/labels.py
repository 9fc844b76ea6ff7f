"""Label images to detections, and back."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.frame_files import frame_digits
from napari_vtl.io.images.tiff import write_tiff
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie

LARGEST_LABEL = 65_535
MASK_FILES = r"mask\d+\.tif"


def detections_from_labels(labels: Movie, job: Job) -> Detections:
    """One detection for each label in each frame. In a binary mask each connected region is one."""
    detections, values = read_labels(labels, job)
    if len(values) == 0 or values.min() < values.max():
        return detections
    from scipy import ndimage  # slow to import, and seldom needed

    job.note("The label images hold a single value, so each connected region is taken as one object.")
    regions = replace(labels, read=lambda frame: ndimage.label(labels.read(frame) > 0)[0])
    return read_labels(regions, job)[0]


def read_labels(labels: Movie, job: Job) -> tuple[Detections, np.ndarray]:
    """The objects of all frames in order, and the label that each had."""

    def read(frame: int) -> tuple[Detections, np.ndarray]:
        image = whole_numbers(labels.read(frame), f"Frame {frame}")
        found, values = Detections.from_labels(labels.grid, frame, image)
        limits.check_object_count(len(found), f"Frame {frame}")
        if _is_scattered(found):
            raise VtlError(
                f"Frame {frame} is an image instead of labels: segment it first, as `vtl run` does."
            )
        return found, values

    first = read(0)  # before any progress is shown, since a wrong file is refused there
    parts, values = zip(first, *job.map("Reading labels", read, range(1, len(labels))), strict=True)
    return Detections.concatenate(labels.grid, parts), np.concatenate(values)


def _is_scattered(found: Detections) -> bool:
    """Whether many values have too few pixels to span their boxes in one piece, as grey levels do."""
    strewn = 2 * found.size < (found.rows["stop"] - found.rows["start"]).max(axis=1)
    return strewn.sum() > max(10, 0.2 * len(found))


def with_label_outlines(points: Detections, labels: Movie, values: np.ndarray, job: Job) -> Detections:
    """Each point becomes the region that has its value in its frame, if there is one."""
    regions, found = read_labels(labels, job)
    region = {key: row for row, key in enumerate(zip(regions.frame.tolist(), found.tolist(), strict=True))}
    keys = zip(points.frame.tolist(), values.tolist(), strict=True)
    rows = np.array([region.pop(key, len(regions) + row) for row, key in enumerate(keys)], int)
    if region:
        job.note(f"Labels that belong to no node were left out: {len(region):,}.")
    regions.append(points)
    return regions.take(rows)


def with_outlines_under(points: Detections, labels: Movie, are_real: np.ndarray, job: Job) -> Detections:
    """Each real point becomes the region whose centre it is, where a file does not say which label it has."""
    from scipy.spatial import KDTree  # slow to import

    regions = detections_from_labels(labels, job.unheard(progress=True))
    rows = len(regions) + np.arange(len(points))
    if len(regions):
        places = (np.column_stack([4 * cells.frame, cells.position]) for cells in (regions, points))
        distance, nearest = KDTree(next(places)).query(next(places))
        fitting = np.flatnonzero(are_real & (distance < 1.5))
        fitting = fitting[np.unique(nearest[fitting], return_index=True)[1]]
        rows[fitting] = nearest[fitting]
    regions.append(points)
    return regions.take(rows)


def whole_numbers(image: np.ndarray, name: str) -> np.ndarray:
    """A label image of any type as integers. NaN is background."""
    if image.dtype.kind in "bu" and image.dtype.itemsize <= 2:
        return image.astype(np.uint16, copy=False)
    if image.dtype.kind == "f":
        image = np.nan_to_num(image, posinf=0.5, neginf=0.5)
        if np.any(image != np.rint(image)):
            raise VtlError(f"{name} holds fractions, so it is not a label image.")
        image = image.astype(np.int64)
    if image.min() < 0:
        raise VtlError(f"{name} holds negative numbers, but labels count from 1 on a background of 0.")
    return image


def write_label_images(detections: Detections, folder: Path, job: Job) -> None:
    """What segmentation found, as maskNNN.tif."""
    write_label_files(detections.label_frame, detections.grid, folder, "mask", job)


def write_label_files(
    render: Callable[[int], np.ndarray | None], grid: Grid, folder: Path, prefix: str, job: Job
) -> None:
    """A 16-bit file for each frame for which `render` gives an image."""

    def write(frame: int) -> None:
        image = render(frame)
        if image is None:
            return
        if image.max() > LARGEST_LABEL:
            raise VtlError(f"Frame {frame} has more objects than the {LARGEST_LABEL:,} that 16 bits hold.")
        path = folder / f"{prefix}{frame:0{frame_digits(grid.frame_count)}d}.tif"
        write_tiff(path, [image.astype(np.uint16)], 1, grid)

    limits.check_movie_size(grid.frame_count, grid.shape, "The movie")
    folder.mkdir(parents=True, exist_ok=True)
    for _ in job.map("Writing labels", write, range(grid.frame_count)):
        pass
