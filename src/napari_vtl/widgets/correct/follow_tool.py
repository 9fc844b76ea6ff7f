"""The tools that follow a clicked cell through the movie."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.widgets.layers.layer_movies import layer_shape, movie_loader
from napari_vtl.widgets.state.tool import Ask, Tool

if TYPE_CHECKING:
    from napari_vtl.trackers.follow.follower import Followed
    from napari_vtl.widgets.app.workspace import Workspace


def _follow(workspace: Workspace, clicks: list[Any], *, backwards: bool) -> None:
    editor, (click,), image = workspace.require_editor(), clicks, workspace.image
    if editor.read_only:
        raise VtlError(editor.read_only)
    grid = editor.lineage.grid
    fits = image is not None and layer_shape(image) == (grid.frame_count, *grid.shape)
    load = movie_loader(image) if image is not None and fits else None

    def work(job: Job) -> Followed:
        from napari_vtl.trackers.follow.follower import follow_cell

        movie, seed = load(job) if load else None, editor.project.settings.seed
        return follow_cell(
            editor.lineage,
            movie,
            click.frame,
            click.position,
            node=click.node,
            backwards=backwards,
            seed=seed,
            job=job,
        )

    def done(followed: Followed) -> None:
        sightings, reason = followed
        if len(sightings) == 1:
            raise VtlError(f"The cell cannot be followed from frame {click.frame}, where {reason}.")
        if workspace.editor is editor and (change := workspace.edit(lambda editor: editor.follow(sightings))):
            workspace.select_node(change.node)
            result = "" if len(change.nodes) else " Its track was like that already."
            workspace.runner.noted.emit(f"Followed to frame {sightings[-1].frame}, where {reason}.{result}")

    workspace.runner.start("Following the cell", work, done)


FOLLOW_TOOLS = [
    Tool(
        title,
        key,
        f"Track one cell {way} from a click, as far as it can be seen. It need not have an outline.",
        [Ask(f"Click a cell to follow it {way}.", on_cell=False)],
        partial(_follow, backwards=backwards),
        shows_not_cells=True,
    )
    for title, key, way, backwards in (
        ("Follow on", "Shift+J", "forward in time", False),
        ("Follow back", "Shift+H", "back in time", True),
    )
]
