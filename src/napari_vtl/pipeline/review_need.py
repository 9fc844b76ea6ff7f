"""How much a movie's tracks need looking at, by which a report ranks the movies."""

from napari_vtl.model.job import Job
from napari_vtl.model.project import Project
from napari_vtl.review.queue import Assessment

EXPLANATION = (
    "The number of errors that the tracks probably hold, judged from the outlines alone. "
    "What you have made or confirmed does not count. The Review tab leads you to them."
)


def expected_errors(project: Project, job: Job) -> float:
    # A trained model may need the images, and reading every movie again would take far longer than the rest.
    return Assessment.of(
        project.lineage, None, project.settings.changed({"link.model": ""}), job
    ).errors_left()
