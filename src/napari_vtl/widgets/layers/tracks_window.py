"""What the Tracks layer is given. napari rebuilds all of it for any change, so it gets only a few frames."""

import numpy as np

from napari_vtl.model.lineage import NO_NODE, Kind, Lineage

WHOLE_PROJECT = 100_000  # nodes that are shown all at once, unless the user is correcting or choosing
WINDOW = 1_500  # nodes in a window
CHOOSING = 8_000  # the same while a filter or a colouring is on, and the user is not correcting
FEWEST_FRAMES = 3


def frames_around(
    lineage: Lineage, frame: int, tail: int, *, editing: bool, choosing: bool = False
) -> tuple[range, range]:
    """The frames to show, and those at which the user can be without needing others."""
    count, window = lineage.grid.frame_count, CHOOSING if choosing and not editing else WINDOW
    if len(lineage) <= (window if editing or choosing else WHOLE_PROJECT):
        return range(count), range(count)
    crowd = max(len(lineage.select(Kind.CELL, frame)), len(lineage) / count / 4)
    length = max(int(window / crowd), FEWEST_FRAMES)
    behind = min(tail + length // 8, length * 3 // 4)
    start, stop = max(frame - behind, 0), min(frame - behind + length, count)
    return range(start, stop), range(start and start + behind * 3 // 4, stop)


def tracks_data(
    lineage: Lineage, nodes: np.ndarray, *, with_graph: bool = True
) -> tuple[np.ndarray, dict[int, list[int]]]:
    """The data and graph of a Tracks layer with these nodes.

    napari is slowest with the graph. Without one, a daughter's line starts at her mother instead.
    """
    track, earlier, born = _births(lineage, nodes if with_graph else nodes[:0])
    pairs = zip(track[born].tolist(), lineage.track[earlier[born]].tolist(), strict=True)
    graph = {daughter: [mother] for daughter, mother in pairs}
    track, nodes = vertices(lineage, nodes, with_graph=with_graph)
    return np.column_stack([track, lineage.frame[nodes], lineage.positions(nodes)]), graph


def vertices(lineage: Lineage, nodes: np.ndarray, *, with_graph: bool) -> tuple[np.ndarray, np.ndarray]:
    """The track and the node of each row of the layer, in the order that napari gives them."""
    track = lineage.track[nodes]
    if not with_graph:
        _, earlier, born = _births(lineage, nodes)
        track, nodes = np.concatenate([track, track[born]]), np.concatenate([nodes, earlier[born]])
    order = np.lexsort((lineage.frame[nodes], track))
    return track[order], nodes[order]


def _births(lineage: Lineage, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their tracks, their predecessors, and which of those are mothers among them."""
    track, earlier = lineage.track[nodes], lineage.predecessor[nodes]
    born = (earlier != NO_NODE) & (lineage.track[earlier] != track)
    born[born] = np.isin(earlier[born], nodes)
    return track, earlier, born
