"""The queue as a table."""

import csv
from pathlib import Path

from napari_vtl.model.lineage import Lineage
from napari_vtl.review.decisions import Question
from napari_vtl.review.queue import Assessment


def write_doubts(lineage: Lineage, assessment: Assessment, path: Path) -> None:
    """A row for each item, the most doubtful first."""
    nodes, about = assessment.ranked()
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["t", *lineage.grid.axis_names, "track_id", "kind", "error_probability"])
        for node, doubt in zip(nodes, assessment.doubts[nodes, about], strict=True):
            position = lineage.positions(node).round(2).tolist()
            kind = Question(min(doubt["question"], Question.COUNT)).name.lower()
            table.writerow(
                [lineage.frame[node], *position, lineage.track[node], kind, f"{doubt['probability']:.4f}"]
            )
