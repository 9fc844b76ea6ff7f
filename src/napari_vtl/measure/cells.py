"""What is measured of each cell in each frame."""

import itertools

import numpy as np
from scipy.spatial import KDTree

from napari_vtl.measure.bleaching import bleaching_rate
from napari_vtl.measure.motion import distance_travelled, measure_crowding, measure_steps
from napari_vtl.measure.outlines import Columns, OutlineMeasures, at_border
from napari_vtl.measure.rings import diameters
from napari_vtl.model.findings import DRIFT, ELLIPSES, finding
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Fate, Lineage, Origin

LEAST_DIVISOR = 2.0  # standard errors of a cell's mean
FATES = {
    Fate.DIVIDES: "divides",
    Fate.DIES: "dies",
    Fate.LEAVES: "leaves",
    Fate.LOST: "lost",
    Fate.REACHES_END: "reaches end",
}


def cells_by_track(lineage: Lineage) -> np.ndarray:
    """The nodes that are cells, sorted by track and frame."""
    cells = lineage.select()
    return cells[np.lexsort((lineage.frame[cells], lineage.track[cells]))]


def measure_cells(
    lineage: Lineage, outlines: OutlineMeasures, job: Job, *, correct_bleaching: bool = False
) -> Columns:
    """Columns in the order of `cells_by_track`. Lengths are in pixel widths, along z too."""
    grid, cells, tracks = lineage.grid, cells_by_track(lineage), lineage.tracks()
    track, frame, rows = lineage.track[cells], lineage.frame[cells], lineage.nodes["outline"][cells]
    track_row = np.searchsorted(tracks["track"], track)
    mother_row = np.where(tracks["parent"] > 0, np.searchsorted(tracks["track"], tracks["parent"]), -1)
    clone, generation = _families(tracks)
    positions, sizes = lineage.positions(cells) * grid.aspect, lineage.sizes(cells)

    drift = np.zeros(positions.shape)
    if (measured := finding(lineage, DRIFT)) is not None:
        drift[:, -2:] = measured[frame] * grid.aspect[-2:]
    steps = measure_steps(track, frame, positions - drift)

    fate_names = np.array([FATES.get(fate, "") for fate in sorted(Fate)], object)
    columns = {
        "track_id": track,
        "t": frame,
        "parent_track_id": tracks["parent"][track_row],
        "clone_id": clone[track_row],
        "generation": generation[track_row],
        "fate": fate_names[lineage.fates()[tracks["last"]]][track_row],
        "filled": lineage.nodes["origin"][cells] == Origin.FILLED,
        "at_border": at_border(lineage.detections, rows),
        **dict(zip(grid.axis_names, positions.T, strict=True)),
        "volume" if grid.ndim == 3 else "area": np.where(sizes > 0, sizes * grid.aspect.prod(), np.nan),
        "speed": steps["speed"],
        **outlines.of(lineage.detections, rows, job),
        "direction": steps["direction"],
        "turning_angle": steps["turning_angle"],
        "distance_travelled": distance_travelled(steps["step"], track_row, mother_row),
        **measure_crowding(frame, positions, diameters(grid, sizes)),
        "drift_y": drift[:, -2],
        "drift_x": drift[:, -1],
    }
    _add_ellipses_of_points(columns, lineage, cells)
    for channel in range(len(outlines.channels)) if correct_bleaching else ():
        _undo_bleaching(columns, channel, lineage, cells, job)
    return columns | _ratios(columns, len(outlines.channels), sizes)


def _add_ellipses_of_points(columns: Columns, lineage: Lineage, cells: np.ndarray) -> None:
    """Those that the particle PHD filter has estimated."""
    ellipses, points = finding(lineage, ELLIPSES), np.flatnonzero(lineage.sizes(cells) == 0)
    if ellipses is None or not len(ellipses):
        return
    places = np.column_stack([lineage.frame[cells[points]], lineage.positions(cells[points])])
    distance, row = KDTree(ellipses[:, :3]).query(places, distance_upper_bound=0.01)
    points, (long, short, angle) = points[np.isfinite(distance)], ellipses[row[np.isfinite(distance)], 3:].T
    columns["major_axis"][points], columns["minor_axis"][points] = 2 * long, 2 * short
    columns["axis_ratio"][points] = long / short
    columns["angle"][points] = 90 - (90 - np.degrees(angle)) % 180


def _undo_bleaching(columns: Columns, channel: int, lineage: Lineage, cells: np.ndarray, job: Job) -> None:
    row_of = np.zeros(len(lineage), int)
    row_of[cells] = np.arange(len(cells))
    later = np.flatnonzero(lineage.predecessor[cells] != NO_NODE)
    # With the ring, so that a reporter which leaves the nucleus does not seem to fade.
    light = columns[f"intensity_corrected_c{channel}"] + np.nan_to_num(columns[f"intensity_ring_c{channel}"])
    light[columns["filled"] | columns["at_border"] | (columns[f"saturated_c{channel}"] > 0)] = np.nan
    rate = bleaching_rate(light, columns["t"], row_of[lineage.predecessor[cells[later]]], later)
    job.note(f"Channel {channel} is corrected for bleaching of {-100 * np.expm1(-rate):.2g} % a frame.")
    for name in ("corrected", "total", "sd", "ring"):
        columns[f"intensity_{name}_c{channel}"] = columns[f"intensity_{name}_c{channel}"] * np.exp(
            rate * columns["t"]
        )


def _ratios(columns: Columns, channel_count: int, sizes: np.ndarray) -> Columns:
    """Of light above the background. A divisor that is lost in noise gives none, which could swamp a mean."""

    def divisor(kind: str, channel: int) -> np.ndarray:
        light = columns[f"intensity_{kind}_c{channel}"]
        error = np.nan_to_num(columns[f"intensity_sd_c{channel}"]) / np.sqrt(np.maximum(sizes, 1))
        return np.where(light > LEAST_DIVISOR * error, light, np.nan)

    inside = [columns[f"intensity_corrected_c{channel}"] for channel in range(channel_count)]
    ratios = {f"ring_ratio_c{n}": inside[n] / divisor("ring", n) for n in range(channel_count)}
    for one, other in itertools.permutations(range(channel_count), 2):
        ratios[f"ratio_c{one}_c{other}"] = inside[one] / divisor("corrected", other)
    return ratios


def _families(tracks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each track, the number of its first known ancestor, and how many divisions lie between them."""
    born = tracks["parent"] > 0
    ancestor = np.where(born, np.searchsorted(tracks["track"], tracks["parent"]), np.arange(len(tracks)))
    generation = born.astype(int)
    while np.any(ancestor[ancestor] != ancestor):  # each pass doubles how far back a track looks
        generation, ancestor = generation + generation[ancestor], ancestor[ancestor]
    return tracks["track"][ancestor], generation
