"""Everything that is known about one movie, but its pixels."""

from dataclasses import dataclass, field

from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import ImageSource
from napari_vtl.model.settings import Settings


@dataclass(kw_only=True)
class Project:
    lineage: Lineage  # which holds the detections, which hold the grid
    settings: Settings = field(default_factory=Settings)
    estimates: dict[str, float] = field(default_factory=dict)  # what each `auto` setting came to
    images: ImageSource | None = None
