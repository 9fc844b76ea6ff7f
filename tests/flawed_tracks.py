"""A small movie with its true tracks, and the same with one mistake of each common kind."""

import numpy as np

from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.grid import Grid
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.outline import Outline

GRID = Grid(frame_count=6, shape=(100, 140))
RADIUS = 6
FUSED = (2, 3)  # the frames in which "left" and "right" touch


def centre(name, frame):
    apart = 6 if frame in FUSED else 8
    return {
        "upper": (20, 20 + 2 * frame),
        "lower": (40, 20 + 2 * frame),
        "mother": (30, 100),
        "first": (30, 100 - 3 * frame),
        "second": (30, 100 + 3 * frame),
        "left": (75, 40 - apart),
        "right": (75, 40 + apart),
        "dust": (75, 110),
    }[name]


def disc(name, frame):
    return Outline.from_pixels(
        np.argwhere(np.hypot(*(np.indices(GRID.shape).T - centre(name, frame)).T) < RADIUS)
    )


def _lineage(tracks, mothers):
    """`tracks` gives each track's outlines by frame, and `mothers` some tracks' mothers."""
    keys = sorted((frame, name) for name, outlines in tracks.items() for frame in outlines)
    outlines = [tracks[name][frame] for frame, name in keys]
    detections = Detections.from_outlines(GRID, [frame for frame, _ in keys], outlines, Made.FOUND)
    nodes = {key: node for node, key in enumerate(keys)}
    before = [nodes.get((t - 1, name), nodes.get((t - 1, mothers.get(name)), -1)) for t, name in keys]
    return Lineage.from_links(detections, np.arange(len(keys)), np.array(before))


def _run(name, frames):
    return {frame: disc(name, frame) for frame in frames}


def true_lineage():
    tracks = {name: _run(name, range(6)) for name in ("upper", "lower", "left", "right")}
    tracks |= {"mother": _run("mother", range(3))} | {
        name: _run(name, range(3, 6)) for name in ("first", "second")
    }
    return _lineage(tracks, {"first": "mother", "second": "mother"})


def flawed_lineage():
    """A swap at frame 4, a missed division, a fused pair, a false track, and no "upper" in frame 1."""
    fused = {frame: Outline.union([disc("left", frame), disc("right", frame)]) for frame in FUSED}
    tracks = {
        "upper, early": _run("upper", [0]),
        "upper": _run("upper", [2, 3]) | _run("lower", [4, 5]),
        "lower": _run("lower", range(4)) | _run("upper", [4, 5]),
        "mother": _run("mother", range(3)) | _run("first", range(3, 6)),
        "second": _run("second", range(3, 6)),
        "left": _run("left", range(6)) | fused,
        "right, early": _run("right", [0, 1]),
        "right, late": _run("right", [4, 5]),
        "dust": _run("dust", range(1, 4)),
    }
    return _lineage(tracks, {})


def movie():
    truth = true_lineage()
    return np.stack([truth.label_frame(frame) > 0 for frame in range(6)]).astype(np.uint8) * 200
