"""How often each kind of event happens, for one cell in one frame."""

from dataclasses import dataclass, fields, replace

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.trellis import NONE, Trellis
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.link import LinkSettings


@dataclass(frozen=True)
class Rates:
    """Each field is the setting of the same name.

    Estimating starts from masks that are nearly right. Real faults stand out even so, whereas expecting
    many would explain true divisions and deaths away, and the next pass would then expect more still.
    """

    division_probability: float = constants.USUAL_DIVISION_RATE
    death_probability: float = constants.USUAL_DEATH_RATE
    appearance_probability: float = constants.USUAL_APPEARANCE_RATE
    miss_probability: float = constants.USUAL_MISS_RATE
    debris_probability: float = constants.USUAL_DEBRIS_RATE
    cluster_probability: float = constants.USUAL_CLUSTER_RATE

    @classmethod
    def guessed(cls, scene: Scene) -> "Rates":
        least, most = constants.GUESSED_CLUSTER_RATE
        fusions = float(scene.shared_area.forms_from_two.mean())
        return cls(cluster_probability=min(most, least + constants.CLUSTERS_PER_FUSION * fusions))

    @classmethod
    def counted(cls, scene: Scene, tracks: Trellis, inner: np.ndarray) -> "Rates":
        """`inner` marks the detections that are too far from the edge for a cell to enter or leave."""
        frame, links, cells = scene.regions.frame, tracks.chosen_links(), tracks.counts
        inner_starts = tracks.starts[inner & (frame > 0)].sum()
        inner_ends = tracks.ends[inner & (frame < scene.grid.frame_count - 1)].sum()
        seen = {
            "division_probability": (np.sum(links.sister != NONE), cells.sum()),
            "death_probability": (inner_ends, cells[inner].sum()),
            "appearance_probability": (inner_starts, cells[inner].sum()),
            "miss_probability": (np.sum(frame[links.target] - frame[links.source] - 1), cells.sum()),
            "debris_probability": (np.sum(cells == 0), len(cells)),
            "cluster_probability": (np.sum(cells > 1), len(cells)),
        }
        inertia = constants.RATE_INERTIA
        rates = {
            name: min(0.5, float((events + inertia) / (chances + inertia / getattr(cls, name))))
            for name, (events, chances) in seen.items()
        }
        if np.mean(cells == 0) < constants.ODD_CELLS:
            rates["debris_probability"] = constants.NO_DEBRIS
        return cls(**rates)

    @property
    def joining_score(self) -> float:
        """The log chance that a cell which touches a region is part of it a frame later."""
        return float(np.log(min(constants.JOINING_PER_CLUSTER * self.cluster_probability, 0.5)))

    def overridden(self, settings: LinkSettings) -> "Rates":
        given = {field.name: getattr(settings, field.name) for field in fields(self)}
        return replace(self, **{name: value for name, value in given.items() if value != AUTO})
