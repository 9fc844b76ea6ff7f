"""Everything that is known about one movie, but its pixels."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from napari_vtl.model.grid import Grid
from napari_vtl.model.history import History
from napari_vtl.model.job import Estimates
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import ImageSource
from napari_vtl.model.settings import Settings


def to_json(value: Any) -> str:
    return json.dumps(value, default=lambda numpy_value: numpy_value.tolist())


@dataclass(kw_only=True)
class Project:
    lineage: Lineage  # which holds the detections, which hold the grid
    settings: Settings = field(default_factory=Settings)
    automatic: Estimates = field(default_factory=dict)
    warning: str = ""  # why the tracks were probably wrong when they were made, and what to try
    images: ImageSource | None = None
    history: History = field(default_factory=History)
    state: dict[str, Any] = field(default_factory=dict)  # JSON values, such as how far a review has come

    @property
    def estimates(self) -> dict[str, float]:
        """The number that each `auto` setting came to."""
        return {key: value for key, value in self.automatic.items() if not isinstance(value, str)}

    # Facts are what edits change besides the nodes, seen as one table so that one history and one store do.

    def fact(self, kind: str, key: Any) -> Any:
        """None if there is no such fact."""
        if kind == "grid":
            return asdict(self.lineage.grid)
        if kind == "found":
            return self.lineage.detections.found_range
        if kind in self._tables():
            return self._tables()[kind].get(key)
        return key in self._sets()[kind] or None

    def set_fact(self, kind: str, key: Any, value: Any) -> None:
        if kind == "grid":
            self.lineage.detections.grid = Grid(**value)
        elif kind == "found":
            self.lineage.detections.found_range = value
        elif kind in self._tables() and value is None:
            self._tables()[kind].pop(key, None)
        elif kind in self._tables():
            self._tables()[kind][key] = json.loads(to_json(value))  # a copy, as it will be after reopening
        elif value:
            self._sets()[kind].add(key)
        else:
            self._sets()[kind].discard(key)

    def fact_keys(self) -> list[tuple[str, Any]]:
        keys = {"found": ["rows"], **self._tables(), **self._sets()}
        return [(kind, key) for kind in keys for key in keys[kind]]

    def _tables(self) -> dict[str, dict[str, Any]]:
        return {"state": self.state, "finding": self.lineage.findings}

    def _sets(self) -> dict[str, set[Any]]:
        return {"refused": self.lineage.refused, "finished": self.lineage.finished}
