"""The tools of the Correct tab. Their keys are those that napari's Labels layer leaves free."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from napari_vtl.widgets.correct.follow_tool import FOLLOW_TOOLS
from napari_vtl.widgets.state.tool import Ask, Click, Tool

if TYPE_CHECKING:
    from napari_vtl.correct.change import Change
    from napari_vtl.correct.editor import Editor
    from napari_vtl.widgets.app.workspace import Workspace


def _tool(
    title: str, key: str, gesture: Callable[..., Change], help: str, *asks: Ask, **options: Any
) -> Tool:
    """`gesture` gets the editor and the clicks."""

    def act(workspace: Workspace, clicks: list[Click]) -> None:
        workspace.edit(lambda editor: gesture(editor, *clicks))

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


def _add(workspace: Workspace, clicks: list[Any]) -> list[Click] | None:
    """Each click continues the track of the one before, until the movie ends or the user presses Esc."""
    editor, click = workspace.require_editor(), clicks[-1]
    after = clicks[0].node if len(clicks) > 1 else None
    if after is None and click.node is not None and editor.find.is_cell(click.node):
        node = click.node
        workspace.select_node(node, bring_into_view=False)
    else:
        change = workspace.edit(lambda editor: editor.add_cell(click.frame, click.position, after))
        if change is None:
            return clicks[:-1]
        node = change.node
    if click.frame == editor.lineage.grid.frame_count - 1:
        return None
    return [Click(click.frame, click.position, node)]


def _copy(workspace: Workspace, clicks: list[Any]) -> None:
    change = workspace.edit(lambda editor: editor.copy_to_next_frame(clicks[0].node))
    if change is not None and change.node is not None:
        workspace.select_node(change.node)


SELECT = Tool(
    "Select",
    "Q",
    "Select a cell, in the image and in the lineage tree.",
    [Ask("Click a cell to select it.", on_cell=False)],
    lambda workspace, clicks: workspace.select_node(clicks[0].node, bring_into_view=False),
)

TOOLS = [  # three to a row
    SELECT,
    _tool(
        "Link",
        "J",
        _on_nodes("link"),
        "Say that two outlines are the same cell, also across a gap.",
        Ask("Click the cell in the earlier frame.", steps_on=True),
        Ask("Click the cell that track {track} becomes, in this frame or a later one."),
    ),
    _tool(
        "Cut",
        "C",
        _on_nodes("cut"),
        "Cut the link that leads to a cell.",
        Ask("Click a cell to cut it from its past: a new track starts there."),
    ),
    _tool(
        "Swap",
        "S",
        _on_nodes("swap"),
        "Exchange the identities of two cells from this frame on.",
        Ask("In the first wrong frame, click one of the two cells."),
        Ask("Click the cell to swap with track {track}, from this frame on."),
    ),
    _tool(
        "Move",
        "G",
        lambda editor, cell, place: editor.move(cell.node, place.position),
        "Move a track to another outline or place, in one frame.",
        Ask("Click the cell whose track is in the wrong place in this frame."),
        Ask("Click where track {track} belongs in that frame.", on_cell=False),
        shows_not_cells=True,
    ),
    Tool(
        "Add cell",
        "A",
        "Track a cell by one click per frame. It takes the outline under the click, or is a point.",
        [
            Ask("Click a new cell, or the last frame of a track to continue it.", False, steps_on=True),
            Ask("Click where track {track} is now. Esc ends it.", False, steps_on=True),
        ],
        _add,
        acts_on_each=True,
        shows_not_cells=True,
    ),
    _tool(
        "Divide",
        "D",
        _on_nodes("set_daughters"),
        "Give a cell two daughters.",
        Ask("Click the mother in her last frame.", steps_on=True),
        Ask("Click the first daughter of track {track}."),
        Ask("Click the second daughter of track {track}."),
    ),
    _tool(
        "Undivide",
        "Shift+D",
        _on_nodes("undo_division"),
        "Take a division away. The other daughter keeps her track, without a mother.",
        Ask("Click the daughter that is really the mother going on."),
    ),
    _tool(
        "Divide now",
        "T",
        lambda editor, cell: editor.move_division(cell.node, cell.frame),
        "Move a division to this frame, by splitting the mother or merging the daughters.",
        Ask("In the frame where the daughters should first appear, click the mother or a daughter."),
    ),
    _tool(
        "Dies", "K", _ending("DIES"), "Say that a cell dies.", Ask("Click a cell in the frame where it dies.")
    ),
    _tool(
        "Leaves",
        "O",
        _ending("LEAVES"),
        "Say that a cell moves out of the field of view.",
        Ask("Click a cell in its last frame in the field of view."),
    ),
    _tool(
        "End here",
        "H",
        _on_nodes("end_track"),
        "End a track without a fate. What followed becomes a track of its own.",
        Ask("Click a cell to make this its track's last frame."),
    ),
    _tool(
        "Not a cell",
        "N",
        _on_nodes("mark_not_a_cell"),
        "Set a whole track aside. Revive brings it back.",
        Ask("Click something that is not a cell: its whole track is set aside."),
    ),
    _tool(
        "Revive",
        "R",
        _on_nodes("revive"),
        "Make a cell of a whole track that was set aside.",
        Ask("What was set aside is shown now. Click it to make it a cell."),
        shows_not_cells=True,
    ),
    _tool(
        "Remove",
        "Del",
        _on_nodes("remove"),
        "Take a cell out of one frame.",
        Ask("Click a cell to take it out of this frame only."),
    ),
    _tool(
        "Two cells",
        "W",
        _split,
        "Split an outline that holds two cells, in a run of frames.",
        Ask("Click the outline in the first frame in which it holds two cells."),
        Ask("Click it in the last such frame, which may be this one."),
    ),
    _tool(
        "Share",
        "Shift+W",
        _on_nodes("send_through"),
        "Send a track on through another's outlines, which are split between the two.",
        Ask("Click the cell in its last frame before it touches the other.", steps_on=True),
        Ask("Click the outline that hides track {track}, in the last frame in which it does."),
    ),
    _tool(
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
        _copy,
    ),
    _tool(
        "Finished",
        "I",
        _finish,
        "Mark one outline as good enough for the ground truth, or take the mark away.",
        Ask("Click a cell to mark its outline as finished, or to take the green mark away."),
    ),
    *FOLLOW_TOOLS,
]
