"""ImageJ's ROI sets. Whole numbers are the corners of pixels there, and their centres here."""

import logging
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.damage import explaining_damage
from napari_vtl.io.frame_files import list_files
from napari_vtl.io.reading import Reading
from napari_vtl.io.tables.placing import FARTHEST, place_points
from napari_vtl.io.tracks.graph import edges_by_track, lineage_from_edges
from napari_vtl.io.tracks.polygons import joined_rings, outline_polygon, polygon_outline
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.outline import Outline
from napari_vtl.model.project import Project

FORMAT_VERSION = 1
_KIND = "a set of ImageJ ROIs"
_OUR_COMMENT = re.compile(rb"napari-vtl tracks, format (\d{1,9}), shape ((?:\d{1,9} ?){3,4})")
_TRACK_IN_NAME = re.compile(r"track[-_ ]?(\d{1,9})(?:[-_ ]mother[-_ ]?(\d{1,9}))?", re.IGNORECASE)
_SLICE_IN_NAME = re.compile(r"(\d{4,6})-\d{4,6}-\d{4,6}")  # as the ROI Manager names them: slice, y, x
_OVAL_CORNERS = 256


def is_roi_set(path: Path) -> bool:
    """A .zip of ROIs, such a file unpacked, or a single ROI."""
    try:
        if path.is_dir():
            suffixes = {file.suffix.lower() for file in list_files(path)}
            return suffixes == {".roi"}
    except VtlError:
        return False
    return path.suffix.lower() in (".zip", ".roi")


def is_roi_set_of_tracks(path: Path) -> bool:
    try:
        if path.is_dir():
            return is_roi_set(path) and any(_TRACK_IN_NAME.search(file.name) for file in list_files(path))
        if path.suffix.lower() != ".zip":
            return False
        with explaining_damage(path, _KIND), zipfile.ZipFile(path) as archive:
            return bool(
                _OUR_COMMENT.match(archive.comment) or any(map(_TRACK_IN_NAME.search, archive.namelist()))
            )
    except VtlError:
        return False


def read_roi_detections(path: Path, reading: Reading, images: Grid | None, job: Job) -> Detections:
    """In frame order."""
    cells = _read_cells(path, reading, images, job)[0]
    return cells.take(np.argsort(cells.frame, kind="stable"))


def read_roi_tracks(path: Path, reading: Reading, images: Grid | None, job: Job) -> Project:
    """A ROI's name says which track it is in. Without such names, each cell is a track of its own."""
    cells, names = _read_cells(path, reading, images, job)
    named = [_TRACK_IN_NAME.search(name) for name in names]
    numbers = np.array([int(match[1]) if match else np.nan for match in named], float)
    track = np.where(np.isnan(numbers), -1 - np.arange(len(names)), numbers).astype(int)
    if len(np.unique(np.column_stack([track, cells.frame]), axis=0)) < len(track):
        raise VtlError(f"{path} has two ROIs of one track in one frame.")
    if names and not any(named):
        job.note("The ROIs' names have no track numbers, so nothing is linked yet: `vtl link` tracks them.")
    mothers = {int(match[1]): [int(match[2])] for match in named if match and match[2]}
    edges = edges_by_track(track, cells.frame, mothers, job)
    return Project(lineage=lineage_from_edges(cells, edges, job, track=numbers if any(named) else None))


def write_rois(lineage: Lineage, path: Path, job: Job) -> None:
    """A ROI for each cell in each frame, and in 3D for each of its slices."""
    from roifile import ROI_TYPE, ImagejRoi

    grid, cells = lineage.grid, lineage.select()
    cells = cells[np.lexsort((lineage.track[cells], lineage.frame[cells]))]
    tracks = lineage.tracks()
    mothers = dict(zip(tracks["track"].tolist(), tracks["parent"].tolist(), strict=True))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        shape = " ".join(map(str, (grid.frame_count, *grid.shape)))
        archive.comment = f"napari-vtl tracks, format {FORMAT_VERSION}, shape {shape}".encode()
        for done, node in enumerate(cells):
            if done % 1000 == 0:
                job.progress("Writing ROIs", done, len(cells))
            frame, track = int(lineage.frame[node]), int(lineage.track[node])
            # The ROI Manager takes the frame of a plain stack from a name that begins as its own do.
            place = (frame + 1, *np.rint(lineage.positions(node)[-2:]).clip(0).astype(int))
            name = "-".join(f"{part:0{max(len(str(max(place))), 4)}}" for part in place) + f"-track{track}"
            name += f"-mother{mothers[track]}" * (mothers[track] > 0)
            for z, corners in _slices(lineage, node):
                own_name = name if z is None else f"{name}-z{z + 1}"
                roi = ImagejRoi.frompoints(corners[:, ::-1].astype(float), name=own_name, z=z, t=frame)
                roi.roitype = ROI_TYPE.POLYGON if len(corners) > 1 else ROI_TYPE.POINT
                archive.writestr(f"{own_name}.roi", roi.tobytes())


def _slices(lineage: Lineage, node: int) -> Iterator[tuple[int | None, np.ndarray]]:
    """Each slice that a cell is in, with the corners (y, x) of its outline there, or with its point."""
    is_3d, row = lineage.grid.ndim == 3, lineage.nodes["outline"][node]
    if not lineage.sizes(node):
        position = lineage.positions(node)
        yield max(round(position[0]), 0) if is_3d else None, position[None, -2:]
        return
    outline = lineage.detections.outline(row)
    for at, mask in enumerate(outline.mask if is_3d else [outline.mask]):
        if mask.any():
            corners = outline_polygon(Outline(outline.start[-2:], mask)) + 0.5
            yield int(outline.start[0]) + at if is_3d else None, corners


def _packed_rois(path: Path) -> tuple[list[tuple[str, bytes]], Grid | None]:
    """Each ROI's file name and bytes, and the movie's size if we wrote them."""
    if path.suffix.lower() != ".zip" or path.is_dir():
        files = list_files(path) if path.is_dir() else [path]
        _check_sizes([file.stat().st_size for file in files], path)
        return [(file.stem, file.read_bytes()) for file in files], None
    with zipfile.ZipFile(path) as archive:
        members = [one for one in archive.infolist() if not Path(one.filename).name.startswith(".")]
        rois = [member for member in members if member.filename.lower().endswith(".roi")]
        if members and not rois:
            raise VtlError(f"{path} is a ZIP archive with no ImageJ ROIs in it: unpack it.")
        _check_sizes([member.file_size for member in rois], path)
        grid = None
        if ours := _OUR_COMMENT.match(archive.comment):
            if int(ours[1]) > FORMAT_VERSION:
                raise VtlError(f"{path} was written by a newer napari-vtl: update it.")
            frames, *shape = map(int, ours[2].split())
            grid = Grid(frame_count=frames, shape=tuple(shape))
        return [(Path(member.filename).stem, archive.read(member)) for member in rois], grid


def _check_sizes(sizes: list[int], path: Path) -> None:
    limits.check_part_count(len(sizes), path)
    limits.check_unpacked_size(sum(sizes), path)
    if max(sizes, default=0) > limits.ROI_BYTES:
        raise VtlError(f"{path} has a ROI that is larger than the limit of {limits.ROI_BYTES >> 20} MB.")


def _read_cells(path: Path, reading: Reading, images: Grid | None, job: Job) -> tuple[Detections, list[str]]:
    """The cells, and the name of each."""
    from roifile import ImagejRoi

    logging.getLogger("roifile").setLevel(logging.ERROR)  # it warns of parts that we do not use
    with explaining_damage(path, _KIND):
        packed, own_grid = _packed_rois(path)
        images, names, places, shapes, lines = images or own_grid, [], [], [], 0
        for done, (file_name, data) in enumerate(packed):
            if done % 1000 == 0:
                job.progress("Reading ROIs", done, len(packed))
            roi = ImagejRoi.frombytes(data)
            parts = _shapes_of(roi)
            lines += not parts
            for at, corners in enumerate(parts):
                if not np.all(np.abs(corners) < FARTHEST):
                    raise ValueError(f"the corners of {file_name!r} are not numbers")
                names.append(roi.name or file_name)
                places.append(_place_of(roi, names[-1], at))
                shapes.append(corners)
        if lines:
            job.note(f"Lines, angles and texts are no cells, and were left out: {lines:,}.")
        frames, slices = _frames_and_slices(np.array(places, int).reshape(-1, 3), images, path)
        # The far corner of each says how large the movie must be; one past the edge is no reason to refuse.
        reach = [shape.max(axis=0) if images is None else shape.mean(axis=0) for shape in shapes]
        spots = np.column_stack([slices, np.reshape(reach, (-1, 2))])
        grid = place_points(frames, spots, None, reading, images, path, job).grid
        limits.check_movie_size(grid.frame_count, grid.shape, path)
        cells, names = _cells(grid, frames, slices, shapes, names, path)
    job.note(f"Read {path.name} as {len(cells):,} cells in {grid.frame_count} frames.")
    return cells, names


def _shapes_of(roi: Any) -> list[np.ndarray]:
    """In our coordinates (y, x): one polygon, or each of its points alone, or nothing for a line."""
    kind = roi.roitype.name
    if roi.multi_coordinates is not None:
        return [joined_rings([ring[:, ::-1] - 0.5 for ring in roi.coordinates(multi=True)])]
    if kind == "POINT":
        return list(np.array(roi.coordinates(), float)[:, None, ::-1])
    if kind in ("POLYGON", "FREEHAND", "TRACED"):
        corners = np.array(roi.coordinates(), float)[:, ::-1] - 0.5
        return [corners] if len(corners) > 2 else []
    if kind not in ("RECT", "OVAL") or roi.subtype.name in ("TEXT", "IMAGE"):
        return []
    start, size = np.array([roi.top, roi.left], float), np.array([roi.bottom - roi.top, roi.right - roi.left])
    if roi.subpixelrect:
        start, size = np.array([roi.yd, roi.xd]), np.array([roi.heightd, roi.widthd])
    turn = np.linspace(0, 2 * np.pi, _OVAL_CORNERS, endpoint=False)
    oval = (np.column_stack([np.sin(turn), np.cos(turn)]) + 1) / 2
    return [start - 0.5 + size * (oval if kind == "OVAL" else np.array([[0, 0], [0, 1], [1, 1], [1, 0]]))]


def _place_of(roi: Any, name: str, point: int) -> tuple[int, int, int]:
    """Its frame, its slice and its place in a plain stack, each from 1, or 0 where it has none."""
    if roi.counter_positions is not None and roi.counter_positions[point]:  # each point has its own
        return 0, 0, int(roi.counter_positions[point])
    in_name = _SLICE_IN_NAME.match(name)
    return roi.t_position, roi.z_position, roi.position or (int(in_name[1]) if in_name else 0)


def _frames_and_slices(places: np.ndarray, images: Grid | None, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """From 0. As for images, slices stand for time where nothing else does."""
    t, z, in_stack = places.T
    depth = images.shape[0] if images is not None and images.ndim == 3 else 1
    if depth == 1 and t.max(initial=0) <= 1 < z.max(initial=0):
        t, z = z, 0 * z
    plain = (t == 0) & (z == 0)
    if np.any(plain & (in_stack == 0)) and (places.any() or images is None or images.frame_count > 1):
        raise VtlError(
            f"{path} has ROIs that belong to no frame: in ImageJ's ROI Manager, give each its position "
            "under Properties."
        )
    in_stack = np.maximum(in_stack - 1, 0)
    return np.where(plain, in_stack // depth, np.maximum(t - 1, 0)), np.where(
        plain, in_stack % depth, np.maximum(z - 1, 0)
    )


def _cells(
    grid: Grid, frames: np.ndarray, slices: np.ndarray, shapes: list[np.ndarray], names: list[str], path: Path
) -> tuple[Detections, list[str]]:
    is_point = np.array([len(shape) == 1 for shape in shapes], bool)
    positions = [(z, *shape[0])[-grid.ndim :] for z, shape in zip(slices, shapes, strict=True)]
    flat, area = {}, 0
    for at in np.flatnonzero(~is_point).tolist():
        box = int(np.minimum(np.ptp(shapes[at], axis=0) + 1, grid.shape[-2:]).prod())
        if box > limits.ROI_PIXELS:
            raise VtlError(
                f"{path} has a ROI that spans more than the limit of {limits.ROI_PIXELS:,} pixels."
            )
        limits.check_unpacked_size(area := area + box, path)
        if outline := polygon_outline(shapes[at], grid.shape[-2:]):
            flat[at] = outline
        else:  # too thin to hold a pixel's centre
            is_point[at], positions[at] = True, (slices[at], *shapes[at].mean(axis=0))[-grid.ndim :]
    groups = _stacked(flat, frames, slices, names) if grid.ndim == 3 else [[at] for at in flat]
    outlines = [
        Outline.union(Outline(np.r_[slices[at], flat[at].start], flat[at].mask[None]) for at in group)
        if grid.ndim == 3
        else flat[group[0]]
        for group in groups
    ]
    firsts = [group[0] for group in groups]
    cells = Detections.from_outlines(grid, frames[firsts], outlines, Made.FOUND)
    cells.append(
        Detections.from_points(grid, frames[is_point], np.reshape(positions, (-1, grid.ndim))[is_point])
    )
    return cells, [names[at] for at in (*firsts, *np.flatnonzero(is_point))]


def _stacked(
    flat: dict[int, Outline], frames: np.ndarray, slices: np.ndarray, names: list[str]
) -> list[list[int]]:
    """The ROIs of each 3D cell: those with one track number, or else those that mostly cover each other."""
    cell_of: dict[int, object] = {}
    in_slice: dict[tuple[int, int], list[int]] = defaultdict(list)
    groups = defaultdict(list)
    for at in sorted(flat, key=lambda at: slices[at]):
        if named := _TRACK_IN_NAME.search(names[at]):
            cell_of[at] = (frames[at], int(named[1]))
        else:
            pixels = flat[at].pixels()
            shares = {
                other: flat[other].covers(pixels).sum() / min(len(pixels), flat[other].mask.sum())
                for other in in_slice[frames[at], slices[at] - 1]
                if np.all(
                    np.abs(flat[other].start - flat[at].start)
                    < np.maximum(flat[other].mask.shape, flat[at].mask.shape)
                )
            }
            best = max(shares, key=shares.__getitem__, default=None)
            cell_of[at] = cell_of[best] if best is not None and shares[best] > 0.5 else at
        in_slice[frames[at], slices[at]].append(at)
        groups[cell_of[at]].append(at)
    return list(groups.values())
