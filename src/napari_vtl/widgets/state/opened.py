"""What is open: one movie, at most one project, and the selected cell."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from napari.layers import Image, Layer

from napari_vtl.io.images.samples import is_sample
from napari_vtl.model.errors import VtlError
from napari_vtl.widgets.state.events import Signal
from napari_vtl.widgets.state.layer_facts import fits, layer_file

if TYPE_CHECKING:
    from napari_vtl.correct.change import Change
    from napari_vtl.correct.editor import Editor
    from napari_vtl.model.project import Project


@dataclass(frozen=True, eq=False)
class Placed:
    """A project, and where it belongs."""

    editor: Editor
    layer: Layer | None  # on which it lies: its movie, or the labels or points that were tracked
    image: Image | None  # its movie


class Opened:
    """Only the project on show can be edited, and it is never another movie's.

    When its movie or its layers go out of sight, it is put aside, and it comes back with them.
    Read the attributes, change them through the methods, and do both on the main thread only.
    Listeners are called at once, in the order in which they were connected.
    """

    image_changed = Signal()
    project_replaced = Signal()  # by another or by none, or it lies elsewhere; `project_changed` follows
    project_changed = Signal()  # that, or its name, or what is aside
    project_opened = Signal()  # it came from a file
    changed_by = Signal(object)  # the `Change` of an edit, for its layers; `lineage_edited` follows
    lineage_edited = Signal()
    selection_changed = Signal()
    refusal_changed = Signal()
    edit_started = Signal()
    node_wanted = Signal(int)  # in view
    undone = Signal(object)  # or redone: the `Change`, whose place is wanted in view
    noted = Signal(str)

    def __init__(self, is_busy: Callable[[], bool]) -> None:
        """`is_busy` tells whether a job is running, which may be reading the lineage."""
        self.image: Image | None = None  # the current movie; `layer_movies.movie_loader` reads it
        self.selected_node: int | None = None
        self.refusal: VtlError | None = None  # why the last gesture changed nothing
        self._shown: Placed | None = None
        self._aside: list[Placed] = []  # the latest first
        self._is_busy = is_busy

    @property
    def editor(self) -> Editor | None:
        """Of the project on show. Change that through `edit`."""
        return self._shown.editor if self._shown else None

    @property
    def project(self) -> Project | None:
        return self._shown.editor.project if self._shown else None

    @property
    def project_layer(self) -> Layer | None:
        return self._shown.layer if self._shown else None

    @property
    def project_image(self) -> Image | None:
        """The current movie, if the project belongs to it."""
        return self._shown.image if self._shown else None

    @property
    def project_path(self) -> Path | None:
        """Where the project is saved, once the user has named it."""
        return self._shown.editor.path if self._shown else None

    @property
    def editors(self) -> list[Editor]:
        """Of the project on show, and of those that are aside."""
        return [placed.editor for placed in (self._shown, *self._aside) if placed]

    @property
    def waiting(self) -> Placed | None:
        """A project that is aside, and that no change of movie would bring back."""
        own = (placed for placed in self._aside if placed.image is self.image)
        return next(own, None) or next((placed for placed in self._aside if placed.image is None), None)

    def why_no_tracks(self, advice: str = "press Track on the Track tab") -> str:
        """For a tab that has none to show. Whoever has tracks aside must not be told to track again."""
        if self.waiting is not None:
            return "The tracks are put aside: press Show the tracks, below."
        return f"There are no tracks yet: {advice}."

    def require_editor(self) -> Editor:
        if self._shown is None:
            raise VtlError("There are no tracks on show." if self._aside else "There are no tracks yet.")
        return self._shown.editor

    def require_image(self) -> Image:
        if self.image is None:
            raise VtlError("There is no movie yet: drop one on napari, or open one on the Segment tab.")
        return self.image

    def proposed_path(self, ending: str = "") -> Path:
        """A name for a new file, beside the project or the movie."""
        layer = self.project_layer if self.project_layer is not None else self.image
        known = self.project_path or (layer_file(layer) if layer is not None else None)
        if known is None or is_sample(known):  # the user's files do not belong among the samples
            return Path.home() / f"tracks{ending}"
        return known.parent / f"{known.stem}{ending}"

    # The movie

    def set_image(self, image: Image | None) -> None:
        """Go to another movie, and to its project if it has one."""
        if image is self.image:
            return
        shown = self._shown
        own = next((placed for placed in self._aside if image is not None and placed.image is image), None)
        if shown and not own and image is not None and _has_waited_for(shown, image):
            own = Placed(shown.editor, image if shown.layer is None else shown.layer, image)
        elif shown and shown.image is not None and image is not None:
            self.noted.emit(f"The tracks of “{shown.image.name}” come back when you choose that movie again.")
        self._go_to(image, own)

    def replace_image(self, old: Image, new: Image) -> None:
        """The same movie has been read in another way, and keeps its project."""
        self._relink(old, new)
        self._go_to(new, self._shown if self.project_image is new else None)

    def forget_layer(self, layer: Layer) -> None:
        """The user has deleted it. A project is closed with its movie, unless that would lose it."""
        if layer is self.project_image:
            self._go_to(self.image, None)
        for placed in [placed for placed in self._aside if placed.image is layer]:
            if _is_kept_on_disk(placed.editor):
                self._close(placed)
        if self._relink(layer, None):
            self.project_replaced.emit()
        if layer is self.image:
            self._go_to(None, self._shown)
        self.project_changed.emit()

    def _relink(self, old: Layer, new: Image | None) -> bool:
        """Returns whether the project on show lay on the old layer."""

        def relinked(placed: Placed) -> Placed:
            return Placed(
                placed.editor, *(new if one is old else one for one in (placed.layer, placed.image))
            )

        lay_there = self.project_layer is old
        self._aside = [relinked(placed) for placed in self._aside]
        self._shown = self._shown and relinked(self._shown)
        return lay_there

    # The project

    def set_project(self, project: Project, layer: Layer | None) -> None:
        """Show new tracks. If they replace corrected ones of the same movie, that is a step to undo."""
        from napari_vtl.correct.editor import Editor

        editor = self.corrected_on(layer)
        if editor and editor.lineage.grid == project.lineage.grid and not editor.read_only:
            self.set_editor(editor, layer)
            editor.replace_lineage(project.lineage)
            editor.take_details(project)
            self.set_editor(editor, layer)
            self.noted.emit("Undo on the Correct tab goes back to the tracks as they were.")
        else:
            self.set_editor(Editor(project), layer)

    def corrected_on(self, layer: Layer | None) -> Editor | None:
        """The editor of corrected tracks that lie on a layer, be they on show or aside."""
        candidates = (self._shown,) if layer is None else (self._shown, *self._aside)
        editors = (placed.editor for placed in candidates if placed and placed.layer is layer)
        return next((editor for editor in editors if editor.has_corrections), None)

    def set_editor(self, editor: Editor, layer: Layer | None) -> None:
        """Show a project on a layer, in place of any other of the same movie or file."""
        beside_movie = layer is not None and fits(self.image, editor.lineage.grid)
        image = layer if isinstance(layer, Image) else self.image if beside_movie else None
        if editor is not self.editor:
            self._go_to(self.image, None)
        was_ours = False
        for placed in [placed for placed in self._aside if placed.editor is not editor]:
            is_twin = _same_file(placed.editor, editor)
            if (is_twin or placed.image in (image, None)) and not is_in_memory_only(placed.editor):
                self._close(placed)
                was_ours |= is_twin
        if was_ours and editor.read_only and editor.path:  # it was this window that had it open
            editor = type(editor).open(editor.path)
        self._go_to(self.image if image is None else image, Placed(editor, layer, image))

    def put_aside(self) -> None:
        self._go_to(self.image, None)

    def bring_back(self) -> None:
        if placed := self.waiting:
            self._go_to(self.image, placed)

    def close_project(self, editor: Editor | None = None) -> None:
        """The one on show, unless another is given. Corrections stay in its file or the recovery folder."""
        if (editor := editor or self.editor) is None:
            return
        if is_in_memory_only(editor):
            raise VtlError(
                "The last edits could not be written anywhere: use Save As on another drive first."
            )
        if editor is self.editor:
            self.put_aside()
        self._close(next(placed for placed in self._aside if placed.editor is editor))
        self.project_changed.emit()

    def _close(self, placed: Placed) -> None:
        self._aside.remove(placed)
        placed.editor.close(discard=not placed.editor.project.history.steps)

    def _go_to(self, image: Image | None, placed: Placed | None) -> None:
        """The one place where the movie and the project change, so that listeners never see them differ."""
        old, old_image, editor = self._shown, self.image, placed.editor if placed else None
        if old is not None:
            old.editor.listeners.remove(self._on_change)
        self._aside = [other for other in (old, *self._aside) if other and other.editor is not editor]
        self._shown, self.image, self.selected_node = placed, image, None
        if editor is not None:
            editor.listeners.append(self._on_change)
        if image is not old_image:
            self.image_changed.emit()
        if old is not None or placed is not None:
            self.project_replaced.emit()
            self.set_refusal(None)
            self.selection_changed.emit()
        self.project_changed.emit()

    # Editing

    def edit(self, gesture: Callable[[Editor], Change]) -> Change | None:
        """Every gesture passes here. Returns None if it was refused, which the panel then explains."""
        self.set_refusal(None)
        try:
            if self._is_busy():
                raise VtlError("Wait until the running step has finished, or cancel it.")
            self.edit_started.emit()
            return gesture(self.require_editor())
        except VtlError as refusal:
            self.set_refusal(refusal)
            return None

    def undo(self) -> None:
        self._travel(lambda editor: editor.undo())

    def redo(self) -> None:
        self._travel(lambda editor: editor.redo())

    def _travel(self, gesture: Callable[[Editor], Change]) -> None:
        if change := self.edit(gesture):
            self.undone.emit(change)
            self.noted.emit(f"{change.title}.")

    def set_refusal(self, refusal: VtlError | None) -> None:
        if refusal is not self.refusal:
            self.refusal = refusal
            self.refusal_changed.emit()

    def select_node(self, node: int | None, *, bring_into_view: bool = True) -> None:
        """Select a node of the project's lineage, or nothing."""
        if (editor := self.editor) is not None:
            self.selected_node = int(node) if node is not None and editor.find.exists(node) else None
            if bring_into_view and self.selected_node is not None:
                self.node_wanted.emit(self.selected_node)
            self.selection_changed.emit()

    def _on_change(self, change: Change) -> None:
        selected = self.selected_node
        if change.node is not None:
            self.selected_node = int(change.node)
        elif selected is not None and (change.everything or not self.require_editor().find.exists(selected)):
            self.selected_node = None
        self.changed_by.emit(change)
        self.set_refusal(None)  # its repairs were for the lineage as it was
        self.lineage_edited.emit()
        self.selection_changed.emit()


def is_in_memory_only(editor: Editor) -> bool:
    """Whether closing would lose edits, even after one more try to write them."""
    return bool(editor.unsaved and editor.save() and editor.in_memory_only)


def _is_kept_on_disk(editor: Editor) -> bool:
    """In its own file or, from its first edit, in the recovery folder."""
    return bool(editor.path or editor.project.history.steps) and not is_in_memory_only(editor)


def _has_waited_for(placed: Placed, image: Image) -> bool:
    """Whether tracks that were opened or made without their movie may be this one's."""
    named = placed.editor.project.images
    is_possible = named is None or named.path == layer_file(image)
    return placed.image is None and is_possible and fits(image, placed.editor.lineage.grid)


def _same_file(one: Editor, other: Editor) -> bool:
    return one.path is not None and other.path is not None and one.path.resolve() == other.path.resolve()
