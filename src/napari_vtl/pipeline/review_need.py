"""How much a movie's tracks need looking at, by which a report ranks the movies."""

import numpy as np

from napari_vtl.measure.outlines import at_border
from napari_vtl.model.lineage import Fate, Origin
from napari_vtl.model.project import Project

EXPLANATION = (
    "Places to check are tracks that are lost or start in mid-field, frames that were filled in, "
    "and cells that share a region with another. Those that you have made or confirmed do not count."
)


def places_to_check(project: Project) -> float:
    lineage = project.lineage
    nodes, tracks, cells = lineage.nodes, lineage.tracks(), lineage.select()
    first, last = tracks["first"], tracks["last"]
    appears = first[(tracks["parent"] == 0) & (lineage.frame[first] > 0)]
    ends = np.concatenate([appears, last[lineage.fates()[last] == Fate.LOST]])
    mid_field = ends[~at_border(lineage.detections, nodes["outline"][ends])]
    filled = cells[nodes["origin"][cells] == Origin.FILLED]
    sharing = cells[np.bincount(nodes["detection"][cells])[nodes["detection"][cells]] > 1]
    places = np.unique(np.concatenate([mid_field, filled, sharing]))
    return float(np.count_nonzero(nodes["pins"][places] == 0))
