"""Whether finished tracks are nonsense, judged without truth."""

import numpy as np

from napari_vtl.model.lineage import NO_NODE, Kind, Lineage

_FEW = 30  # cell positions, of which a share would be chance
_MOST_DEBRIS = 0.6
_LEAST_FRAMES = 0.3  # the share of frames that have a cell
_BRIEF, _MOST_BRIEF = 2, 0.4  # frames in a track, and the share of cell positions in such tracks
_LONG_ENOUGH = 6  # frames in the movie, for brief tracks to mean anything
# The linker chains even noise into long tracks, but the outlines along them then keep changing size.
_JUMP, _MOST_JUMPS = 1.5, 0.36  # a factor from one frame to the next, and the share of links
_IF_WRONG = "look at the outlines, and if they are wrong compare the methods in the Segment tab"


def doubt_about_tracks(lineage: Lineage) -> str:
    """Why they are probably wrong and what to try, in one sentence; empty if they seem sound."""
    nodes = lineage.nodes
    cells = np.flatnonzero(nodes["kind"] == Kind.CELL)
    if not len(cells):
        return "No cells were found in any frame: check the channel and the diameter, or try another method."
    if not lineage.detections.has_outlines:  # particles do come and go
        return ""
    frames, with_cells = lineage.grid.frame_count, len(np.unique(nodes["frame"][cells]))
    if frames >= _LONG_ENOUGH and with_cells < _LEAST_FRAMES * frames:
        return f"Cells were found in only {with_cells} of the {frames} frames: {_IF_WRONG}."
    if len(nodes) < _FEW:
        return ""
    if (debris := 1 - len(cells) / len(nodes)) > _MOST_DEBRIS:
        return f"{debris:.0%} of the outlines do not behave like cells: {_IF_WRONG}."
    track = nodes["track"][cells]
    brief = np.mean(np.bincount(track)[track] <= _BRIEF)
    if brief > _MOST_BRIEF and frames >= _LONG_ENOUGH:
        return (
            f"{brief:.0%} of the outlines are in tracks of only a frame or two: {_IF_WRONG}, "
            "or else raise the step size."
        )
    later = cells[nodes["predecessor"][cells] != NO_NODE]
    size = np.maximum(lineage.detections.size[nodes["outline"]], 1)
    jumps = np.abs(np.log(size[later] / size[nodes["predecessor"][later]])) > np.log(_JUMP)
    if len(jumps) >= _FEW and jumps.mean() > _MOST_JUMPS:
        return f"{jumps.mean():.0%} of the links join outlines of very different sizes: {_IF_WRONG}."
    return ""
