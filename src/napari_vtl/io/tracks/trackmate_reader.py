"""Tracks from the XML files of Fiji's TrackMate."""

import os
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.damage import explaining_damage
from napari_vtl.io.images.image_file import in_microns
from napari_vtl.io.reading import Reading
from napari_vtl.io.tables.placing import FARTHEST, pixel_microns, place_points
from napari_vtl.io.tracks.graph import edges_by_id, lineage_from_edges
from napari_vtl.io.tracks.polygons import balanced_outline, lies_on_centres, polygon_outline
from napari_vtl.io.tracks.trackmate_writer import ENDING, FILLED, TRACK_NUMBER
from napari_vtl.io.units import microns_per
from napari_vtl.io.xml import read_xml, root_tag
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.movie import ImageSource
from napari_vtl.model.project import Project


def is_trackmate_file(path: Path) -> bool:
    return path.is_file() and root_tag(path) == "TrackMate"


def read_trackmate(path: Path, reading: Reading, images: Grid | None, job: Job) -> Project:
    """Spots and tracks that TrackMate's filters hide become "not a cell"."""
    root = read_xml(path)
    if (model := root.find("Model")) is None:
        raise VtlError(f"{path} holds TrackMate's settings, but no spots.")
    with explaining_damage(path, "a TrackMate file"):
        spots = model.findall("AllSpots/SpotsInFrame/Spot")
        frames = [
            float(spot.get("FRAME") or group.attrib["frame"])
            for group in model.findall("AllSpots/SpotsInFrame")
            for spot in group.findall("Spot")
        ]
        positions = np.column_stack(
            [_feature(spots, f"POSITION_{axis}", "0" * (axis == "Z")) for axis in "ZYX"]
        )
        microns, steps = microns_per(model.get("spatialunits", "")), np.ones(3)
        if described := _described_grid(root.find("Settings/ImageData"), model, path):
            # The file's own pixel size turns its positions into pixels, whatever the true one is.
            (images, steps), microns = described, None
        points = place_points(np.array(frames), positions / steps, microns, reading, images, path, job)
        plane_steps = pixel_microns(points.grid)[-2:] / microns if microns else steps[-2:]
        detections = _with_outlines(points, spots, plane_steps, path, job)
        edges, hidden = _links(model, spots, path)
        numbered = any(TRACK_NUMBER in spot.attrib for spot in spots)
        track, filled, ending = (_feature(spots, name, "0") for name in (TRACK_NUMBER, FILLED, ENDING))
        source = _find_images(root, path)
    if hidden.any():
        job.note(f"Spots that TrackMate's filters hide were read as not a cell: {hidden.sum():,}.")
    lineage = lineage_from_edges(
        detections, edges, job, track=track if numbered else None, hidden=hidden, filled=filled, ending=ending
    )
    return Project(lineage=lineage, images=source)


def _feature(spots: list[Element], name: str, default: str) -> np.ndarray:
    return np.array([float(spot.get(name) or default or spot.attrib[name]) for spot in spots], float)


def _described_grid(image: Element | None, model: Element, path: Path) -> tuple[Grid, np.ndarray] | None:
    """The movie that the spots were found in, and its steps along z, y and x in the file's unit."""
    if image is None:
        return None
    frames, *shape = (int(image.get(name, 0)) for name in ("nframes", "nslices", "height", "width"))
    steps = np.array([float(image.get(name, 1)) for name in ("voxeldepth", "pixelheight", "pixelwidth")])
    steps[0] = steps[0] if shape[0] > 1 else 1
    if min(frames, *shape) < 1 or not np.all((steps > 0) & (steps < np.inf)):
        return None  # saved without an image
    limits.check_movie_size(frames, shape, path)
    axes = "ZYX" if shape[0] > 1 else "YX"
    calibration = in_microns(
        {axis: (step, model.get("spatialunits", "")) for axis, step in zip("ZYX", steps, strict=True)},
        float(image.get("timeinterval", 0)),
        model.get("timeunits", ""),
    )
    grid = Grid(frame_count=frames, shape=tuple(shape[-len(axes) :]))
    return calibration.applied(grid), steps


def _with_outlines(
    points: Detections, spots: list[Element], steps: np.ndarray, path: Path, job: Job
) -> Detections:
    """A spot's text is its polygon: x and y in turn, from its centre."""
    grid, outlined, outlines, balanced, area = points.grid, [], [], [], 0
    for row, spot in enumerate(spots):
        if row % 1000 == 0:
            job.progress("Reading spots", row, len(spots))
        if grid.ndim == 2 and (count := int(spot.get("ROI_N_POINTS", 0))) > 2:
            corners = np.array((spot.text or "").split(), float).reshape(count, 2)[:, ::-1] / steps
            if not np.all(np.abs(corners) < FARTHEST):
                raise ValueError(f"the outline of spot {spot.get('ID')} is not made of numbers")
            area += int(np.minimum(np.ptp(corners, axis=0) + 1, grid.shape).prod())
            limits.check_unpacked_size(area, path)
            corners += points.position[row]
            if lies_on_centres(corners):
                outline = balanced_outline(corners, points.position[row], grid.shape)
                balanced.append(row)
            else:
                outline = polygon_outline(corners, grid.shape)
            if outline:
                outlined.append(row)
                outlines.append(outline)
    rows = np.arange(len(points))
    rows[outlined] = points.append(
        Detections.from_outlines(grid, points.frame[outlined], outlines, Made.FOUND)
    )
    points.position[rows[balanced]] = points.position[balanced]  # whole pixels can only come near it
    return points.take(rows)


def _links(model: Element, spots: list[Element], path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The edges between rows, and which rows are hidden. A linked spot is hidden with its whole track."""
    shown = {int(listed.attrib["TRACK_ID"]) for listed in model.findall("FilteredTracks/TrackID")}
    pairs, filtered_out = [], []
    for track in model.findall("AllTracks/Track"):
        is_hidden = model.find("FilteredTracks") is not None and int(track.attrib["TRACK_ID"]) not in shown
        for edge in track.findall("Edge"):
            pairs.append((int(edge.attrib["SPOT_SOURCE_ID"]), int(edge.attrib["SPOT_TARGET_ID"])))
            filtered_out.append(is_hidden)
    edges = edges_by_id([int(spot.attrib["ID"]) for spot in spots], pairs, path)
    hidden = _feature(spots, "VISIBILITY", "1") == 0
    hidden[edges] = np.array(filtered_out, bool)[:, None]
    if np.any(hidden[edges[:, 0]] != hidden[edges[:, 1]]):
        raise ValueError("a spot is in two tracks")
    return edges, hidden


def _find_images(root: Element, path: Path) -> ImageSource | None:
    """Beside the file, or else in the folder that it names."""
    image = root.find("Settings/ImageData")
    if image is None or not (name := image.get("filename")):
        return None
    named = (
        part.get("TARGET_CHANNEL") or part.get("detectionchannel") for part in root.findall("Settings/*")
    )
    channel = int(next(filter(None, named), 0)) - 1
    for folder in (path.parent, path.parent / image.get("folder", "")):
        if os.access(folder / name, os.R_OK):
            return ImageSource(path=(folder / name).absolute(), channel=channel if channel >= 0 else None)
    return None
