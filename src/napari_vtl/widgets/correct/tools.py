"""The tools of the Correct tab. Their keys are those that napari's Labels layer leaves free."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.correct.follow_tool import follow_tools
from napari_vtl.widgets.correct.outline_tools import outline_tools
from napari_vtl.widgets.shared.outlining import Outlining
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.tool import Ask, Click, Tool

if TYPE_CHECKING:
    from napari_vtl.correct.change import Change
    from napari_vtl.correct.editor import Editor


def _tool(
    opened: Opened,
    title: str,
    key: str,
    gesture: Callable[..., Change],
    help: str,
    *asks: Ask,
    **options: Any,
) -> Tool:
    """`gesture` gets the editor and the clicks."""

    def act(clicks: list[Click]) -> None:
        opened.edit(lambda editor: gesture(editor, *clicks))

    return Tool(title, key, help, asks, act, **options)


def _on_nodes(method: str) -> Callable[..., Change]:
    return lambda editor, *clicks: getattr(editor, method)(*[click.node for click in clicks])


def _ending(fate: str) -> Callable[..., Change]:
    def end(editor: Editor, click: Any) -> Change:
        from napari_vtl.model.lineage import Fate

        return editor.set_fate(click.node, Fate[fate])

    return end


def _split(editor: Editor, *clicks: Any) -> Change:
    first, last = sorted(clicks, key=lambda click: click.frame)
    return editor.split(first.node, last.frame)


def _finish(editor: Editor, click: Any) -> Change:
    return editor.finish_cell(click.node, finished=not editor.lineage.nodes["finished"][click.node])


def _add(opened: Opened, outlining: Outlining, clicks: list[Any]) -> list[Click] | None:
    """Each click continues the track of the one before, until the movie ends or the user presses Esc."""
    editor, click = opened.require_editor(), clicks[-1]
    after = clicks[0].node if len(clicks) > 1 else None
    if after is None and click.node is not None and editor.find.is_cell(click.node):
        node = click.node
        opened.select_node(node, bring_into_view=False)
    else:
        is_missed = click.node is None and outlining.suits_project
        outline = outlining.outliner().at(click.frame, click.position) if is_missed else None
        change = opened.edit(lambda editor: editor.add_cell(click.frame, click.position, after, outline))
        if change is None:
            return clicks[:-1]
        node = change.node
    if click.frame == editor.lineage.grid.frame_count - 1:
        return None
    return [Click(click.frame, click.position, node)]


def _copy(opened: Opened, clicks: list[Any]) -> None:
    change = opened.edit(lambda editor: editor.copy_to_next_frame(clicks[0].node))
    if change is not None and change.node is not None:
        opened.select_node(change.node)


def make_tools(opened: Opened, runner: JobRunner, outlining: Outlining) -> dict[str, list[Tool]]:
    """By the heading that they stand under."""
    tool = partial(_tool, opened)
    links = [
        tool(
            "Link",
            "J",
            _on_nodes("link"),
            "Say that two outlines are the same cell, also across a gap.",
            Ask("Click the cell in the earlier frame.", steps_on=True),
            Ask("Click the cell that track {track} becomes, in this frame or a later one."),
        ),
        tool(
            "Cut",
            "C",
            _on_nodes("cut"),
            "Cut the link that leads to a cell.",
            Ask("Click a cell to cut it from its past: a new track starts there."),
        ),
        tool(
            "Swap",
            "S",
            _on_nodes("swap"),
            "Exchange the identities of two cells from this frame on.",
            Ask("In the first wrong frame, click one of the two cells."),
            Ask("Click the cell to swap with track {track}, from this frame on."),
        ),
        tool(
            "Move",
            "G",
            lambda editor, cell, place: editor.move(cell.node, place.position),
            "Move a track to another outline or place, in one frame.",
            Ask("Click the cell whose track is in the wrong place in this frame."),
            Ask("Click where track {track} belongs in that frame.", on_cell=False),
            shows_not_cells=True,
        ),
    ]
    cells = [
        Tool(
            "Add cell",
            "A",
            "Track a cell by one click per frame. Where it has no outline, it gets one from the image.",
            [
                Ask("Click a new cell, or the last frame of a track to continue it.", False, steps_on=True),
                Ask("Click where track {track} is now. Esc ends it.", False, steps_on=True),
            ],
            partial(_add, opened, outlining),
            get_ready=outlining.get_ready,
            acts_on_each=True,
            shows_not_cells=True,
        ),
        tool(
            "Not a cell",
            "N",
            _on_nodes("mark_not_a_cell"),
            "Set a whole track aside. Revive brings it back.",
            Ask("Click something that is not a cell: its whole track is set aside."),
        ),
        tool(
            "Revive",
            "R",
            _on_nodes("revive"),
            "Make a cell of a whole track that was set aside.",
            Ask("What was set aside is shown now. Click it to make it a cell."),
            shows_not_cells=True,
        ),
        tool(
            "Remove",
            "Del",
            _on_nodes("remove"),
            "Take a cell out of one frame.",
            Ask("Click a cell to take it out of this frame only."),
        ),
        *follow_tools(opened, runner, outlining),
    ]
    ends = [
        tool(
            "Divide",
            "D",
            _on_nodes("set_daughters"),
            "Give a cell two daughters.",
            Ask("Click the mother in her last frame.", steps_on=True),
            Ask("Click the first daughter of track {track}."),
            Ask("Click the second daughter of track {track}."),
        ),
        tool(
            "Undivide",
            "Shift+D",
            _on_nodes("undo_division"),
            "Take a division away. The other daughter keeps her track, without a mother.",
            Ask("Click the daughter that is really the mother going on."),
        ),
        tool(
            "Divide now",
            "T",
            lambda editor, cell: editor.move_division(cell.node, cell.frame),
            "Move a division to this frame, by splitting the mother or merging the daughters.",
            Ask("In the frame where the daughters should first appear, click the mother or a daughter."),
        ),
        tool(
            "Dies",
            "K",
            _ending("DIES"),
            "Say that a cell dies.",
            Ask("Click a cell in the frame where it dies."),
        ),
        tool(
            "Leaves",
            "O",
            _ending("LEAVES"),
            "Say that a cell moves out of the field of view.",
            Ask("Click a cell in its last frame in the field of view."),
        ),
        tool(
            "End here",
            "H",
            _on_nodes("end_track"),
            "End a track without a fate. What followed becomes a track of its own.",
            Ask("Click a cell to make this its track's last frame."),
        ),
    ]
    outlines = [
        *outline_tools(opened, runner, outlining),
        tool(
            "Two cells",
            "W",
            _split,
            "Split an outline that holds two cells, in a run of frames.",
            Ask("Click the outline in the first frame in which it holds two cells."),
            Ask("Click it in the last such frame, which may be this one."),
        ),
        tool(
            "Share",
            "Shift+W",
            _on_nodes("send_through"),
            "Send a track on through another's outlines, which are split between the two.",
            Ask("Click the cell in its last frame before it touches the other.", steps_on=True),
            Ask("Click the outline that hides track {track}, in the last frame in which it does."),
        ),
        tool(
            "Merge",
            "U",
            _on_nodes("merge"),
            "Unite two outlines of one frame.",
            Ask("Click the cell to keep."),
            Ask("Click the outline to add to track {track}."),
            shows_not_cells=True,
        ),
        Tool(
            "Copy on",
            "Y",
            "Copy an outline to the next frame.",
            [Ask("Click a cell to give it the same outline in the next frame.")],
            partial(_copy, opened),
        ),
        tool(
            "Finished",
            "I",
            _finish,
            "Mark one outline as good enough for the ground truth, or take the mark away.",
            Ask("Click a cell to mark its outline as finished, or to take the green mark away."),
        ),
    ]
    return {"Links": links, "Cells": cells, "Divisions and ends": ends, "Outlines": outlines}
