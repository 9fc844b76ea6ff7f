"""From the times and positions that other programs write to our frames and pixels."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.reading import Reading, calibrated
from napari_vtl.io.units import MICRON, microns_per, seconds_per
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job

OUTSIDE_TOLERANCE = 0.1  # of the frame: a cell that is leaving may have its centre outside
TIME_TOLERANCE = 0.25  # of the interval: microscopes keep time loosely
FARTHEST = 1e7  # pixels


def frames_from_times(
    seconds: np.ndarray, reading: Reading, images: Grid | None, path: Path
) -> tuple[np.ndarray, float]:
    """The frames, and the interval in seconds: the user's, the images', or else the usual step."""
    interval = reading.frame_interval
    if interval is None and images is not None and (unit := seconds_per(images.time_unit)):
        interval = images.frame_interval * unit
    if interval is None:
        steps = np.diff(np.unique(seconds))
        interval = float(np.median(steps[steps < 1.5 * steps.min()])) if len(steps) else 1.0
    frames = seconds / interval if interval > 0 else seconds - np.inf
    if not np.all((frames >= 0) & (frames < limits.FRAMES)) or np.any(
        np.abs(frames - np.rint(frames)) > TIME_TOLERANCE
    ):
        raise NeedsOption(
            f"{path} has times in the place of frames, and they are not multiples of {interval:g} s",
            "add a column of frame numbers, or give the time between frames with {}",
            "frame_interval",
        )
    return np.rint(frames), interval


def interval_of(frames: np.ndarray, seconds: np.ndarray) -> float | None:
    """The time between frames, from the times of some, if those are evenly spaced."""
    if not len(frames) or not np.all(np.abs(seconds) < 1e12):
        return None
    if np.ptp(frames) == 0:
        interval = seconds[0] / frames[0] if frames[0] else 0
    else:
        frames, seconds = frames - frames.mean(), seconds - seconds.mean()
        interval = frames @ seconds / (frames @ frames)
    is_even = np.all(np.abs(seconds - frames * interval) <= TIME_TOLERANCE * interval)
    return float(f"{interval:.5g}") if interval > 0 and is_even else None


def place_points(
    frames: np.ndarray,
    positions: np.ndarray,
    microns: float | Sequence[float] | None,
    reading: Reading,
    images: Grid | None,
    path: Path,
    job: Job,
    origin: float = 0.0,
) -> Detections:
    """A point for each row, in the same order. `origin` is where the first pixel's centre is, in y and x.

    `microns` is the positions' unit, or None for pixels; or one for each axis, with 0 for pixels.
    Without images, the movie is taken to be just large enough for the points.
    """
    if not (np.all(np.abs(positions) < FARTHEST) and np.all((frames >= 0) & (frames < limits.FRAMES))):
        raise VtlError(f"{path} has a frame or a position that is missing, or far too large.")
    frames = frames.astype(int)
    limits.check_object_count(int(np.bincount(frames).max(initial=0)), f"A frame of {path}")
    flat = positions.shape[1] == 3 and len(np.unique(positions[:, 0])) <= 1
    if flat and (images is None or images.ndim == 2):
        positions = positions[:, 1:]  # many programs write a constant z for 2D
    grid = images or Grid(frame_count=int(frames.max(initial=0)) + 1, shape=(1,) * positions.shape[1])
    if positions.shape[1] != grid.ndim:
        raise VtlError(f"{path} holds {positions.shape[1]}D points, but the images are {grid.ndim}D.")
    pixel_size = reading.pixel_size
    if flat and grid.ndim == 2 and np.size(pixel_size or 0) == 3:
        pixel_size = np.ravel(pixel_size or 0)[1:].tolist()
    grid = calibrated(grid, pixel_size, reading.frame_interval)
    units = np.ravel(microns or 0)[-grid.ndim :]
    if units.any():
        if not microns_per(grid.unit):
            unknown = f"{path} has its positions in {MICRON}, and the pixel size is not known"
            if images is not None:
                raise NeedsOption(unknown, "give it with {}", "pixel_size")
            job.note(f"{unknown}, so a pixel is taken to be 1 {MICRON}.")
            grid = replace(grid, unit=MICRON)
        positions = np.where(units > 0, positions * units / pixel_microns(grid), positions)
    if origin:
        positions = positions - [0, origin, origin][-grid.ndim :]
    if images is None:
        grid = replace(grid, shape=tuple(np.rint(positions.max(axis=0, initial=0)).clip(max=FARTHEST) + 1))
    elif frames.max(initial=0) >= grid.frame_count:
        raise VtlError(
            f"{path} goes on to frame {frames.max()}, but the images' frames count "
            f"from 0 to {grid.frame_count - 1}."
        )
    elif (outside := lie_outside(positions, grid)).any():
        raise NeedsOption(
            f"{path} has a point at {tuple(positions[outside][0].round(1).tolist())} "
            f"({', '.join(grid.axis_names)}), far outside the images of shape {grid.shape}",
            f"check the pixel size, and say with {{}} whether the positions are in px or {MICRON}",
            "position_unit",
        )
    return Detections.from_points(grid, frames, positions)


def pixel_microns(grid: Grid) -> np.ndarray:
    return np.array(grid.spacing) * (microns_per(grid.unit) or 1)


def lie_outside(positions: np.ndarray, grid: Grid) -> np.ndarray:
    margin = OUTSIDE_TOLERANCE * np.array(grid.shape) + 1
    return ((positions < -margin) | (positions > grid.shape + margin)).any(axis=1)
