"""The tools that take a cell's outline from the image."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.shared.outlining import Outlining, is_beside
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.tool import CARRY_KEY, MENDING_HINT, Ask, Click, Mend, Tool

if TYPE_CHECKING:
    from napari_vtl.correct.carrying import Carried
    from napari_vtl.correct.change import Change
    from napari_vtl.correct.editor import Editor


def outline_tools(opened: Opened, runner: JobRunner, outlining: Outlining) -> list[Tool]:
    return [
        Tool(
            "Outline",
            "Shift+A",
            "Take a cell's outline from the image, in place of the one that it has. It need not have any.",
            [Ask(f"Click a cell to outline it. {MENDING_HINT}", on_cell=False)],
            partial(_outline, opened, outlining),
            get_ready=outlining.get_ready,
        ),
        Tool(
            "Carry on",
            CARRY_KEY,
            "Outline the selected cell in the following frames too, until that is unsure.",
            [Ask("Click the cell whose outline is to be carried on.")],
            partial(_carry, opened, runner, outlining),
            starts_on_selected=True,
        ),
    ]


def _require_movie(opened: Opened) -> None:
    if opened.project_image is None:
        raise VtlError("There are no images to take an outline from: open the movie first.")


def _outline(opened: Opened, outlining: Outlining, clicks: list[Click]) -> None:
    (click,) = clicks
    pixel = np.rint(np.asarray(click.position)).astype(int)

    def gesture(editor: Editor) -> Change:
        _require_movie(opened)
        find, outliner, node = editor.find, outlining.outliner(), click.node
        if click.mend is Mend.ADD:
            node = None if opened.selected_node is None else find.follow(opened.selected_node, click.frame)
        if node is not None and not find.is_cell(node):
            node = None
        if click.mend is None:
            outline = outliner.at(click.frame, pixel)
        elif node is None or editor.lineage.sizes(node) == 0:
            raise VtlError("There is no outline to change: first click a cell without Shift or Ctrl.")
        elif not is_beside(find.outline(node), pixel):
            raise VtlError("That is too far from the selected cell: first click its own cell without Shift.")
        else:
            mend = outliner.added if click.mend is Mend.ADD else outliner.taken_from
            outline = mend(click.frame, find.outline(node), pixel)
        if outline is None:
            raise VtlError("Nothing stands out there: click in the middle of a cell, or paint it.")
        track = editor.new_track_number() if node is None else int(editor.lineage.track[node])
        return editor.redraw(track, {click.frame: outline})

    opened.edit(gesture)


def _carry(opened: Opened, runner: JobRunner, outlining: Outlining, clicks: list[Any]) -> None:
    _require_movie(opened)
    editor, (click,), load = opened.require_editor(), clicks, outlining.loader()
    if editor.read_only:
        raise VtlError(editor.read_only)

    def work(job: Job) -> Carried:
        from napari_vtl.correct.carrying import carry_on

        return carry_on(editor.find, click.node, load(job), job)

    def done(carried: Carried) -> None:
        outlines, reason = carried
        if not outlines:
            raise VtlError(f"The outline cannot be carried on from frame {click.frame}, where {reason}.")
        track = int(editor.lineage.track[click.node])
        if opened.editor is editor and (change := opened.edit(lambda editor: editor.redraw(track, outlines))):
            opened.select_node(change.node)
            runner.noted.emit(f"Carried on to frame {max(outlines)}, where {reason}.")

    runner.start("Carrying the outline on", work, done)
