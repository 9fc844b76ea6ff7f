"""Keep the chosen outlines with the movie's own detections, and forget their rivals."""

from collections.abc import Sequence

import numpy as np

from napari_vtl.link.outlines.proposals import Change, Proposal, Proposals, in_frame_order
from napari_vtl.model.detections import Detections
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage, Origin


def kept_with(
    found: Detections, linked: Lineage, chosen: Sequence[Proposal], proposals: Proposals
) -> Lineage:
    """The same tracks on `found`, which gets the new outlines appended.

    The detections of `linked` begin with the cells of the chosen proposals, in frame order.
    """
    rows, owner = in_frame_order(chosen, proposals.rows)
    merged = linked.detections.take(np.arange(len(rows), len(linked.detections)))
    rows = np.concatenate([rows, proposals.rows.append(merged)])
    nodes = linked.nodes.copy()
    own = np.flatnonzero((nodes["outline"] < len(owner)) & (nodes["kind"] == Kind.CELL))
    owner = owner[nodes["outline"][own]]
    nodes["detection"] = nodes["outline"] = rows[nodes["outline"]]

    # Shares make a cluster, which the editor can share out anew, only while all of them are cells.
    intact = np.bincount(owner, minlength=len(chosen)) == [len(one.cells) for one in chosen]
    nodes["detection"][own[intact[owner]]] = np.array([one.whole for one in chosen])[owner[intact[owner]]]
    unseen = own[np.array([one.change is Change.UNSEEN for one in chosen])[owner]]
    nodes["detection"][unseen] = nodes["outline"][unseen]
    earlier = nodes["predecessor"][unseen]
    within = (earlier != NO_NODE) & (nodes["track"][earlier] == nodes["track"][unseen])
    nodes["origin"][unseen[within & np.isin(unseen, nodes["predecessor"])]] = Origin.FILLED

    confidence = proposals.rows.confidence
    for one in chosen:
        if one.change in (Change.SPLIT, Change.JOINED):
            confidence[list(one.cells)] = confidence[list(one.claims)].max()

    used = np.union1d(nodes["detection"], nodes["outline"])
    new, place = used[used >= proposals.found], np.arange(len(proposals.rows))
    place[new] = found.append(proposals.rows.take(new))
    nodes["detection"], nodes["outline"] = place[nodes["detection"]], place[nodes["outline"]]
    return Lineage(found, nodes)
