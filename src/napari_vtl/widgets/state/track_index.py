"""The table of tracks and their tree, kept up to date without looking at all nodes."""

import numpy as np

from napari_vtl.correct.change import Change
from napari_vtl.correct.editor import Editor
from napari_vtl.model.lineage import NO_NODE
from napari_vtl.widgets.state.tree_layout import TreeLayout, lay_out

MOST_UPDATES = 500  # tracks, beyond which it is quicker to start again


class TrackIndex:
    def __init__(self, editor: Editor) -> None:
        self._editor = editor
        self.tracks = editor.lineage.tracks()
        self._layout: TreeLayout | None = None

    @property
    def layout(self) -> TreeLayout:
        if self._layout is None:
            self._layout = lay_out(self.tracks["track"], self.tracks["parent"])
        return self._layout

    def update(self, change: Change) -> None:
        lineage, find = self._editor.lineage, self._editor.find
        self._layout = None
        if change.everything or len(change.tracks) > MOST_UPDATES:
            self.tracks = lineage.tracks()
            return
        fresh = [
            (track, nodes[0], nodes[-1], 0)
            for track in change.tracks.tolist()
            if len(nodes := find.track_nodes(track)) and find.is_cell(nodes[0])
        ]
        kept = self.tracks[~np.isin(self.tracks["track"], change.tracks)]
        rows = np.array(fresh, kept.dtype)
        self.tracks = np.insert(kept, np.searchsorted(kept["track"], rows["track"]), rows)
        # A mother may have got another number without any change to her daughters.
        mother = lineage.predecessor[self.tracks["first"]]
        self.tracks["parent"] = np.where(mother == NO_NODE, 0, lineage.track[mother])
