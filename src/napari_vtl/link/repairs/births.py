"""Give a division back its first frame, in which a small and odd daughter has passed for debris."""

import numpy as np

from napari_vtl.link import constants
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage


def with_first_frames(lineage: Lineage, diameter: float) -> Lineage:
    """The frame before the daughters' first must hold an outline beside each, and one of them be set aside.

    The other is set aside too, and the mother was missed there; or it has been taken for the mother.
    """
    nodes, (earlier, later) = lineage.nodes.copy(), lineage.links()
    if not len(later):
        return lineage
    aside = lineage.select(Kind.NOT_A_CELL)
    aside = aside[lineage.sizes(aside) > constants.LEAST_NEWBORN * np.median(lineage.sizes(later))]
    aside_frame, followers = lineage.frame[aside], np.bincount(earlier, minlength=len(lineage))
    born = later[followers[earlier] == 2]
    for daughters in born[np.argsort(nodes["predecessor"][born], kind="stable")].reshape(-1, 2):
        mother = nodes["predecessor"][daughters[0]]
        frame, before = nodes["frame"][daughters[0]] - 1, nodes["predecessor"][mother]
        found = aside[aside_frame == frame]
        found = found[nodes["kind"][found] == Kind.NOT_A_CELL]
        if nodes["frame"][mother] < frame:
            before = mother
        elif before == NO_NODE or followers[before] > 1:
            continue
        else:
            found = np.append(found, mother)
        if len(found) < 2:
            continue
        steps = lineage.positions(found) - lineage.positions(daughters)[:, None]
        distance = np.linalg.norm(steps * lineage.grid.aspect, axis=2)
        first = found[distance.argmin(axis=1)]
        is_near = distance.min(axis=1).max() < constants.NEWBORN_STEP * diameter
        if is_near and first[0] != first[1] and (before == mother or mother in first):
            nodes["predecessor"][np.isin(nodes["predecessor"], first)] = NO_NODE
            nodes["kind"][first], nodes["predecessor"][first] = Kind.CELL, before
            nodes["predecessor"][daughters] = first
    return Lineage.renumbered(lineage.detections, nodes)
