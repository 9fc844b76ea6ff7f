"""The tags of the open project, and the ways to give them to cells."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from operator import methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import (
    QColorDialog,
    QHeaderView,
    QInputDialog,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from napari_vtl.analyze.filter_text import Comparison, all_of
from napari_vtl.model.errors import VtlError
from napari_vtl.model.tags import Tag, tags_of
from napari_vtl.widgets.controls.parts import action_button, menu_button, row, shortcut, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.regions import RegionPen
from napari_vtl.widgets.layers.tool_state import ToolState
from napari_vtl.widgets.results.chosen import OWN_COLOURS, Chosen
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.tool import Ask, Click, Tool

if TYPE_CHECKING:
    from napari_vtl.correct.change import Change
    from napari_vtl.correct.editor import Editor

NAME, TRACKS, INHERITED = range(3)  # the list's columns


class TagBox(QWidget):
    def __init__(
        self, opened: Opened, chosen: Chosen, runner: JobRunner, tools: ToolState, pen: RegionPen
    ) -> None:
        super().__init__()
        self._opened, self._chosen, self._runner, self._tools, self._pen = opened, chosen, runner, tools, pen
        self._listed: list[tuple[Tag, int | None]] = []
        hint = "Click a cell to tag it, or to take the tag away. Esc ends it."
        self._tool = Tool("Tag", "", hint, [Ask(hint)], self._toggle)
        self.new_button = action_button(runner, "New tag…", "Name a group of cells.", self._new)
        self.click_button = action_button(runner, "Click cells", hint, self._take_tool)
        self.click_button.setCheckable(True)
        self.give_button = menu_button(
            runner,
            "Give to",
            "Give the tag that is selected in the list to many cells.",
            {
                "The selected cell's clone": self._tag_clone,
                "The cells in a region that I draw": self._tag_region,
                "The tracks that the filter keeps": self._tag_kept,
            },
        )
        self.change_button = menu_button(
            runner,
            "Edit",
            "Change the tag that is selected in the list.",
            {
                "Rename…": self._rename,
                "Colour…": self._recolour,
                "Delete": lambda: self._edit(lambda editor, name: editor.delete_tag(name)),
                "Undo (Ctrl+Z)": opened.undo,
                "Redo (Ctrl+Shift+Z)": opened.redo,
            },
        )
        self.rows = QTreeWidget()
        self.rows.setHeaderLabels(["Tag", "Tracks", "Daughters too"])
        self.rows.setRootIsDecorated(False)
        self.rows.setFixedHeight(6 * self.fontMetrics().height())
        if header := self.rows.header():
            header.setStretchLastSection(False)
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
            header.setSectionResizeMode(NAME, QHeaderView.ResizeMode.Stretch)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.rows)
        layout.addLayout(row(self.new_button, self.click_button, self.give_button, self.change_button))
        shortcut(self, "Ctrl+Z", opened.undo)
        shortcut(self, "Ctrl+Shift+Z", opened.redo)
        # Queued, since the edit fills the list anew, which Qt does not survive while it tells of an item.
        self.rows.itemChanged.connect(self._take_inherited, Qt.ConnectionType.QueuedConnection)
        tools.changed.connect(self._show_tool)
        chosen.changed.connect(self._show)
        opened.lineage_edited.connect(self._show)

    def showEvent(self, event: Any) -> None:
        self._show()

    def hideEvent(self, event: Any) -> None:
        self.put_down()

    def put_down(self) -> None:
        if self._tools.tool is self._tool:
            self._tools.put_down()

    def _show(self, current: str | None = None) -> None:
        if not self.isVisible():
            return
        project, tables = self._opened.project, self._chosen.live.tables
        tagged = {} if tables is None else tables.tagged
        tags = tags_of(project) if project and not self._chosen.live.fault else []
        listed = [(tag, len(tagged[tag.name]) if tag.name in tagged else None) for tag in tags]
        if listed != self._listed or current:
            item, self._listed = self.rows.currentItem(), listed
            current = current or (item.text(NAME) if item else None)
            self.rows.clear()
            self.rows.addTopLevelItems([_item(tag, count) for tag, count in listed])
            names = [tag.name for tag in tags]
            self.rows.setCurrentItem(self.rows.topLevelItem(names.index(current) if current in names else 0))
        self.rows.setVisible(bool(tags))
        for button in (self.click_button, self.give_button):
            button.setEnabled(bool(tags))
        if not tags:
            self.put_down()

    def _show_tool(self) -> None:
        self.click_button.setChecked(self._tools.tool is self._tool)

    def _tag(self) -> Tag:
        if (item := self.rows.currentItem()) is None:
            raise VtlError("There is no tag yet: press New tag.")
        return self._listed[self.rows.indexOfTopLevelItem(item)][0]

    def _edit(self, gesture: Callable[[Editor, str], Change]) -> Change | None:
        name = self._tag().name
        return self._opened.edit(lambda editor: gesture(editor, name))

    def _new(self) -> None:
        name, accepted = QInputDialog.getText(self, "New tag", "Its name, such as responders:")
        if accepted and self._opened.edit(lambda editor: editor.tag(name)):
            self._show(name.strip())
            if self._chosen.colour_by == OWN_COLOURS:
                self._chosen.colour("tags")

    def _rename(self) -> None:
        old = self._tag().name
        new, accepted = QInputDialog.getText(self, "Rename the tag", "Its new name:", text=old)
        if accepted and self._edit(lambda editor, name: editor.rename_tag(name, new)):
            self._show(new.strip())
            parts = [
                replace(part, values=tuple(new.strip() if value == old else value for value in part.values))
                if isinstance(part, Comparison) and part.column == "tags"
                else part
                for part in self._chosen.keep.parts
            ]
            self._chosen.choose(keep=str(all_of(*parts)))

    def _recolour(self) -> None:
        if (colour := QColorDialog.getColor(QColor(self._tag().colour), self, "The tag's colour")).isValid():
            self._edit(lambda editor, name: editor.tag(name, colour=colour.name()))

    def _take_inherited(self) -> None:
        for place, (tag, _) in enumerate(self._listed):
            item = self.rows.topLevelItem(place)
            if item and (item.checkState(INHERITED) == Qt.CheckState.Checked) != tag.inherited:
                self._opened.edit(methodcaller("tag", tag.name, inherited=not tag.inherited))
                self._show(tag.name)
                return

    def _take_tool(self) -> None:
        self._pen.cancel()
        self._tools.choose(self._tool if self.click_button.isChecked() else self._tools.select)

    def _toggle(self, clicks: list[Click]) -> None:
        from napari_vtl.measure.tagged import tagged_tracks

        lineage, tag, node = self._opened.require_editor().lineage, self._tag(), clicks[0].node
        assert node is not None
        has_it = lineage.track[node] in tagged_tracks(lineage, [tag])[tag.name]
        self._edit(lambda editor, name: (editor.untag if has_it else editor.tag)(name, [node]))

    def _tag_tracks(self, numbers: np.ndarray) -> None:
        from napari_vtl.correct.tagging import middle_nodes

        self._edit(lambda editor, name: editor.tag(name, middle_nodes(editor.lineage, numbers)))

    def _tag_clone(self) -> None:
        if (node := self._opened.selected_node) is None:
            raise VtlError("Select a cell first: click one in the image.")
        self._tag_tracks(np.array(self._opened.require_editor().find.family(node)))

    def _tag_region(self) -> None:
        self.put_down()
        self._pen.draw(lambda corners: self._edit(lambda e, name: e.tag(name, self._pen.cells_in(corners))))

    def _tag_kept(self) -> None:
        tables, kept = self._chosen.live.tables, self._chosen.kept
        if tables is None or kept is None or not self._chosen.is_ready:
            raise VtlError(self._chosen.fault or "Wait until the tracks have been measured.")
        self._tag_tracks(tables.tracks["track_id"].to_numpy()[kept])


def _item(tag: Tag, count: int | None) -> QTreeWidgetItem:
    item, swatch = QTreeWidgetItem([tag.name, "" if count is None else f"{count:,}"]), QPixmap(12, 12)
    swatch.fill(QColor(tag.colour))
    icon = QIcon(swatch)
    icon.addPixmap(swatch, QIcon.Mode.Selected)  # which Qt would tint
    item.setIcon(NAME, icon)
    item.setToolTip(NAME, tooltip(tag.name))
    item.setCheckState(INHERITED, Qt.CheckState.Checked if tag.inherited else Qt.CheckState.Unchecked)
    return item
