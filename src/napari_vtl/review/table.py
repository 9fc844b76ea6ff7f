"""The queue as a table."""

import csv
from pathlib import Path

from napari_vtl.model.lineage import NO_NODE
from napari_vtl.review.assessment import Assessment
from napari_vtl.review.decisions import Question


def write_doubts(assessment: Assessment, path: Path) -> None:
    """A row for each question, the most doubtful first."""
    lineage = assessment.lineage
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["t", *lineage.grid.axis_names, "track_id", "kind", "error_probability"])
        for node, _, question, chance, frame, position, _ in assessment.queue.tolist():
            track = 0 if node == NO_NODE else lineage.track[node]
            kind = (
                "missed"
                if question >= Question.ASIDE
                else Question(min(question, Question.COUNT)).name.lower()
            )
            table.writerow([frame, *position.round(2).tolist(), track, kind, f"{chance:.4f}"])
