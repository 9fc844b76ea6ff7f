"""What the ground truth says of a result's links, for the benchmark of guided correction."""

import numpy as np

from napari_vtl.evaluate.matching import match_nodes
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.review.bridges import is_bridge, seen_before

UNKNOWN = -2
LONGEST_GAP = 4


def true_predecessors(lineage, truth):
    """For each node the one that it should follow, NO_NODE if it should start, or UNKNOWN.

    It is unknown for a node that is not exactly one true cell, and for one whose cell is not exactly one node
    in the frames before. No link is right or wrong there until the outlines are mended.
    """
    seen = lineage.nodes.copy()
    seen["kind"][is_bridge(lineage, np.arange(len(lineage)))] = Kind.REMOVED
    matching = match_nodes(Lineage(lineage.detections, seen), truth)
    wanted = np.full(len(lineage), UNKNOWN)
    true, nodes = matching.one_to_one
    for _ in range(LONGEST_GAP):
        true = truth.predecessor[true]
        wanted[nodes[true == NO_NODE]] = NO_NODE
        true, nodes = true[true != NO_NODE], nodes[true != NO_NODE]
        found = matching.result_of[true]
        alone = (found != NO_NODE) & (matching.true_count[found] == 1)
        wanted[nodes[alone]] = found[alone]
        true, nodes = true[found == NO_NODE], nodes[found == NO_NODE]
    return wanted, matching.true_count


def wrong_arrivals(lineage, wanted, true_count):
    """Mark the nodes that follow the wrong node, follow one when they should not, or lack their link."""
    nodes = np.arange(len(wanted))
    is_cell = lineage.nodes["kind"][nodes] == Kind.CELL
    actual = np.where(is_cell, seen_before(lineage, nodes), NO_NODE)
    # As in AOGM, a link from a false object to a true track's first node goes with that object.
    is_false = np.append(true_count, np.zeros(len(lineage) - len(true_count) + 1))[actual] == 0
    return (wanted != UNKNOWN) & (actual != wanted) & ~(is_false & (wanted == NO_NODE))
