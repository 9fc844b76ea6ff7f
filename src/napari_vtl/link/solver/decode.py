"""Turn the events that a trellis uses into nodes and links."""

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.solver.solve import solve
from napari_vtl.link.trellis import NONE, Links, Trellis, build_trellis
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE


def nodes_of(tracks: Trellis) -> tuple[np.ndarray, np.ndarray]:
    """Each node's detection, rising, and its predecessor. Within a cluster, who goes where is arbitrary."""
    counts, links = tracks.counts, tracks.chosen_links()
    first_node = np.cumsum(counts) - counts

    def hand_out(detection: np.ndarray) -> np.ndarray:
        """A different node of its detection for each entry."""
        order = np.argsort(detection, kind="stable")
        ordered = detection[order]
        node = np.empty(len(detection), np.int64)
        node[order] = first_node[ordered] + np.arange(len(ordered)) - np.searchsorted(ordered, ordered)
        return node

    earlier, divides = hand_out(links.source), links.sister != NONE
    later = hand_out(np.concatenate([links.target, links.sister[divides]]))
    predecessor = np.full(counts.sum(), NO_NODE)
    predecessor[later] = np.concatenate([earlier, earlier[divides]])
    return np.repeat(np.arange(len(counts)), counts), predecessor


def link_leftovers(frame: np.ndarray, links: Links, leftovers: np.ndarray, job: Job) -> np.ndarray:
    """Link the detections that hold no cell, so that one click can revive a whole track (§5.3).

    `leftovers` is rising. Returns each one's predecessor among them.
    """
    place = np.full(len(frame), NONE, np.int32)
    place[leftovers] = np.arange(len(leftovers))
    links = links._replace(source=place[links.source], target=place[links.target])
    links = links.take((links.sister == NONE) & (links.source != NONE) & (links.target != NONE))
    half = np.full(len(leftovers), constants.LEAST_LEFTOVER_LINK / 2)
    exactly_one = np.tile([-2 * constants.LEAST_LEFTOVER_LINK, -np.inf, -np.inf], (len(leftovers), 1))
    debris = build_trellis(frame[leftovers], exactly_one, half, half, links)
    solve(debris, job)
    chosen = debris.chosen_links()
    predecessor = np.full(len(leftovers), NO_NODE)
    predecessor[chosen.target] = chosen.source
    return predecessor
