"""Which frames a video shows, and which part of each."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_vtl.measure.rings import diameters
from napari_vtl.measure.tagged import with_descendants
from napari_vtl.model.errors import VtlError
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.video_style import VideoStyle

MARGIN = 2.0  # cell diameters around the cells that are followed
LEAST_VIEW = 48  # px
STEADYING = 2.0  # frames over which the view's motion is smoothed


@dataclass(frozen=True, eq=False)
class Camera:
    frames: range
    nodes: np.ndarray  # the cells that are drawn, in frame order
    corners: np.ndarray  # for each frame of the movie, the y and x of the view's first pixel
    view: np.ndarray  # its height and width, in the movie's pixels


def aim(lineage: Lineage, left_out: np.ndarray, style: VideoStyle) -> Camera:
    grid, nodes = lineage.grid, lineage.select()
    first, last = style.frames or (0, grid.frame_count - 1)
    if not 0 <= first <= last < grid.frame_count:
        raise VtlError(f"The movie has the frames 0 to {grid.frame_count - 1}, not {first} to {last}.")
    nodes = nodes[~np.isin(lineage.track[nodes], left_out)]
    nodes = nodes[np.argsort(lineage.frame[nodes], kind="stable")]
    shape = np.array(grid.shape[-2:])
    if style.follow is None:
        return Camera(range(first, last + 1), nodes, np.zeros((grid.frame_count, 2), int), shape)

    if style.follow not in lineage.track[nodes]:
        fault = "is left out by the filter" if style.follow in left_out else "does not exist"
        raise VtlError(f"Cell {style.follow} cannot be followed, because it {fault}.")
    nodes = nodes[np.isin(lineage.track[nodes], with_descendants(lineage.tracks(), np.array([style.follow])))]
    shown = nodes[(lineage.frame[nodes] >= first) & (lineage.frame[nodes] <= last)]
    if not len(shown):
        raise VtlError(f"Neither cell {style.follow} nor her daughters are in the frames {first} to {last}.")
    frame, positions = lineage.frame[shown], lineage.positions(shown)[:, -2:]
    seen, starts = np.unique(frame, return_index=True)
    middles = (np.minimum.reduceat(positions, starts) + np.maximum.reduceat(positions, starts)) / 2
    path = np.column_stack([np.interp(np.arange(grid.frame_count), seen, along) for along in middles.T])
    path = ndimage.gaussian_filter1d(path, STEADYING, axis=0, mode="nearest")
    # One size for all frames, so that the scale holds throughout.
    aspect, diameter = grid.aspect[-2:], np.median(diameters(grid, lineage.sizes(shown)))
    side = max(2 * (np.abs((positions - path[frame]) * aspect).max() + MARGIN * diameter), LEAST_VIEW)
    view = np.minimum(np.ceil(side / aspect).astype(int), shape)
    corners = np.rint(path - (view - 1) / 2).astype(int).clip(0, shape - view)
    return Camera(range(seen[0], seen[-1] + 1), nodes, corners, view)
