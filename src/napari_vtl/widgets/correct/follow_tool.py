"""The tools that follow a clicked cell through the movie."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.layer_movies import movie_loader
from napari_vtl.widgets.shared.outlining import Outlining
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.tool import Ask, Tool

if TYPE_CHECKING:
    from napari_vtl.trackers.follow.follower import Followed


def _follow(
    opened: Opened, runner: JobRunner, outlining: Outlining, clicks: list[Any], *, backwards: bool
) -> None:
    editor, (click,), image = opened.require_editor(), clicks, opened.project_image
    if editor.read_only:
        raise VtlError(editor.read_only)
    load = None if image is None else movie_loader(image)
    load_outliner = outlining.loader() if outlining.suits_project else None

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
            outliner=load_outliner(job) if load_outliner else None,
            job=job,
        )

    def done(followed: Followed) -> None:
        sightings, reason = followed
        if len(sightings) == 1:
            raise VtlError(f"The cell cannot be followed from frame {click.frame}, where {reason}.")
        if opened.editor is editor and (change := opened.edit(lambda editor: editor.follow(sightings))):
            opened.select_node(change.node)
            result = "" if len(change.nodes) else " Its track was like that already."
            runner.noted.emit(f"Followed to frame {sightings[-1].frame}, where {reason}.{result}")

    runner.start("Following the cell", work, done)


def follow_tools(opened: Opened, runner: JobRunner, outlining: Outlining) -> list[Tool]:
    return [
        Tool(
            title,
            key,
            f"Track one cell {way} from a click, as far as it can be seen. It need not have an outline.",
            [Ask(f"Click a cell to follow it {way}.", on_cell=False)],
            partial(_follow, opened, runner, outlining, backwards=backwards),
            shows_not_cells=True,
        )
        for title, key, way, backwards in (
            ("Follow on", "Shift+J", "forward in time", False),
            ("Follow back", "Shift+H", "back in time", True),
        )
    ]
