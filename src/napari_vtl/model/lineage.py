"""Tracks and their family trees: one node for each cell in each frame."""

from collections.abc import Sequence
from enum import IntEnum, IntFlag

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.growing import GrowingArray
from napari_vtl.model.node_index import MOST_CHANGES, NodeIndex
from napari_vtl.model.truth import OutlineTruth

NO_NODE = -1


# The numbers of these four are stored in projects.
class Kind(IntEnum):
    CELL = 0
    NOT_A_CELL = 1  # kept, so that the user can revive it
    REMOVED = 2  # an empty slot left by an edit, so that other nodes keep their indices


class Origin(IntEnum):
    FOUND = 0
    FILLED = 1  # carried across a frame in which the cell was missed
    USER_MADE = 2


class Pin(IntFlag):
    """What the user has made or confirmed about a node, and what no tracker may therefore change."""

    NODE = 1  # that it is a cell in this detection, or that it is not a cell
    BEFORE = 2  # its predecessor, or that it has none
    AFTER = 4  # all its successors, or that it has none and why


class Fate(IntEnum):
    """What follows a node. Only the first three are stored; the rest are seen from the links."""

    LOST = 0
    DIES = 1
    LEAVES = 2
    CONTINUES = 3
    DIVIDES = 4
    REACHES_END = 5


NODE_DTYPE = np.dtype(
    [
        ("frame", "<i4"),
        ("detection", "<i4"),  # the whole region that the cell is in, perhaps with other cells
        ("outline", "<i4"),  # the row of the detections that is this cell's own: the same, or a share of it
        ("predecessor", "<i4"),  # the same cell earlier, its mother's last node, or NO_NODE
        ("track", "<i4"),  # from 1; both daughters get new numbers
        ("kind", "u1"),
        ("origin", "u1"),
        ("ending", "u1"),  # the fate if nothing follows: LOST, DIES or LEAVES
        ("pins", "u1"),
        ("finished", "u1"),  # 1 if the user vouches for its outline as ground truth
    ]
)
EMPTY_SLOT = np.zeros((), NODE_DTYPE)
EMPTY_SLOT["predecessor"], EMPTY_SLOT["kind"] = NO_NODE, Kind.REMOVED

TRACK_DTYPE = np.dtype([("track", "<i4"), ("first", "<i4"), ("last", "<i4"), ("parent", "<i4")])


class Lineage:
    """A track is a chain of nodes, and may skip frames. A link between tracks joins mother and daughter.

    Trackers and edits give a mother two daughters. Imported tracks may have one, or more.
    """

    def __init__(self, detections: Detections, nodes: np.ndarray | None = None) -> None:
        self.detections = detections
        self._nodes = GrowingArray(np.zeros(0, NODE_DTYPE) if nodes is None else nodes)
        self.refused: set[tuple[int, int]] = set()  # the earlier and later node of links that the user cut
        self.finished: set[tuple[int, int | None]] = set()  # frames, or z-slices, whose outlines are truth
        self.kept_outlines: list[OutlineTruth] = []  # an imported SEG folder that differs from the tracks
        self.findings: dict[str, str] = {}  # see findings.py
        self._index: NodeIndex | None = None

    @classmethod
    def from_links(
        cls, detections: Detections, detection: np.ndarray, predecessor: np.ndarray, **columns: np.ndarray
    ) -> "Lineage":
        """One node per entry. Unless `columns` says otherwise each is a cell that owns its whole detection,
        and tracks are numbered in order of appearance, cells first."""
        nodes = np.zeros(len(detection), NODE_DTYPE)
        nodes["detection"] = nodes["outline"] = detection
        nodes["predecessor"] = predecessor
        nodes["frame"] = detections.frame[nodes["detection"]]
        for name, values in columns.items():
            nodes[name] = values
        return cls(detections, nodes) if "track" in columns else cls.renumbered(detections, nodes)

    @classmethod
    def renumbered(cls, detections: Detections, nodes: np.ndarray) -> "Lineage":
        """Of nodes whose links have been changed. Their tracks are numbered anew, in place."""
        nodes["track"] = _number_tracks(nodes)
        return cls(detections, nodes)

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def grid(self) -> Grid:
        return self.detections.grid

    @property
    def nodes(self) -> np.ndarray:
        return self._nodes.values

    @property
    def frame(self) -> np.ndarray:
        return self.nodes["frame"]

    @property
    def track(self) -> np.ndarray:
        return self.nodes["track"]

    @property
    def predecessor(self) -> np.ndarray:
        return self.nodes["predecessor"]

    def append(self, nodes: np.ndarray) -> np.ndarray:
        slots = self.add_slots(len(nodes))
        self.write(slots, nodes)
        return slots

    def add_slots(self, count: int) -> np.ndarray:
        return self._nodes.append(np.full(count, EMPTY_SLOT)) if count > 0 else np.zeros(0, np.int64)

    def write(self, nodes: np.ndarray, rows: np.ndarray) -> None:
        """Change nodes. Once there is an index, this is the only way that keeps it right."""
        before = self.nodes[nodes]
        self.nodes[nodes] = rows
        if self._index is not None and len(nodes) > MOST_CHANGES:
            self.build_index()
        elif self._index is not None:
            self._index.note(nodes, before, rows)

    def build_index(self) -> NodeIndex:
        self._index = NodeIndex(self.nodes, self._index.top_track if self._index else 0)
        return self._index

    @property
    def index(self) -> NodeIndex:
        return self._index or self.build_index()

    def nodes_with(self, column: str, value: int) -> np.ndarray:
        """The nodes, rising, with this `frame`, `track` or `predecessor`. It builds the index."""
        nodes = self.index.candidates(column, value)
        return nodes[(self.nodes[column][nodes] == value) & (self.nodes["kind"][nodes] != Kind.REMOVED)]

    def nodes_with_any(self, column: str, values: np.ndarray) -> np.ndarray:
        """The same for several values."""
        nodes = self.index.candidates_for_any(column, values)
        exist = self.nodes["kind"][nodes] != Kind.REMOVED
        return nodes[np.isin(self.nodes[column][nodes], values) & exist]

    def select(self, kind: Kind = Kind.CELL, frame: int | None = None) -> np.ndarray:
        """The indices of the nodes of one kind, in one frame or in all."""
        if frame is None:
            return np.flatnonzero(self.nodes["kind"] == kind)
        in_frame = self.nodes_with("frame", frame) if self._index else np.flatnonzero(self.frame == frame)
        return in_frame[self.nodes["kind"][in_frame] == kind]

    def positions(self, nodes: np.ndarray | Sequence[int] | int) -> np.ndarray:
        return self.detections.position[self.nodes["outline"][nodes]]

    def sizes(self, nodes: np.ndarray | Sequence[int] | int) -> np.ndarray:
        return self.detections.size[self.nodes["outline"][nodes]]

    def links(self, kind: Kind = Kind.CELL) -> tuple[np.ndarray, np.ndarray]:
        """The earlier and the later node of every link."""
        later = np.flatnonzero((self.nodes["kind"] == kind) & (self.predecessor != NO_NODE))
        return self.predecessor[later], later

    def fates(self) -> np.ndarray:
        """The `Fate` of every node."""
        fate = np.where(self.frame == self.grid.frame_count - 1, Fate.REACHES_END, Fate.LOST)
        fate = np.where(self.nodes["ending"] != Fate.LOST, self.nodes["ending"], fate)
        for kind in (Kind.CELL, Kind.NOT_A_CELL):
            earlier, later = self.links(kind)
            fate[earlier] = np.where(self.track[earlier] == self.track[later], Fate.CONTINUES, Fate.DIVIDES)
        return fate

    def tracks(self, kind: Kind = Kind.CELL) -> np.ndarray:
        """A row per track, by rising number: its first and last node, and its mother's number or 0."""
        nodes = self.select(kind)
        track, earlier = self.track[nodes], self.predecessor[nodes]
        continues = (earlier != NO_NODE) & (self.track[earlier] == track)
        is_continued = np.zeros(len(self), bool)
        is_continued[earlier[continues]] = True
        tracks = np.zeros(len(nodes) - continues.sum(), TRACK_DTYPE)
        for column, ends in (("first", nodes[~continues]), ("last", nodes[~is_continued[nodes]])):
            tracks[column] = ends[np.argsort(self.track[ends])]
        tracks["track"] = self.track[tracks["first"]]
        mother = self.predecessor[tracks["first"]]
        tracks["parent"] = np.where(mother == NO_NODE, 0, self.track[mother])
        return tracks

    def copy(self) -> "Lineage":
        """To try edits on. Its detections are these until it appends some, since rows never change."""
        other = Lineage(Detections(self.grid, self.detections.rows, self.detections.bits), self.nodes.copy())
        other.detections.found_range = self.detections.found_range
        other.refused, other.finished = set(self.refused), set(self.finished)
        other.kept_outlines, other.findings = self.kept_outlines, dict(self.findings)
        other._index = self._index and self._index.copy()
        return other

    def without(self, tracks: np.ndarray) -> "Lineage":
        """A copy that lacks these tracks. The others keep their numbers, but may lose their mothers."""
        nodes = self.nodes.copy()
        gone = np.isin(nodes["track"], tracks)
        nodes["predecessor"][gone[nodes["predecessor"]]] = NO_NODE
        nodes[gone] = EMPTY_SLOT
        rest = Lineage(self.detections, nodes)
        rest.finished, rest.kept_outlines, rest.findings = self.finished, self.kept_outlines, self.findings
        return rest

    def label_frame(
        self, frame: int, kind: Kind = Kind.CELL, box: Sequence[slice] | None = None
    ) -> np.ndarray:
        """A frame's outlines, or those in a box of it, labelled with their track numbers."""
        nodes = self.select(kind, frame)
        return self.detections.render(self.nodes["outline"][nodes], self.track[nodes], box)

    def check(self) -> None:
        """Raise ValueError naming the first invariant that does not hold."""
        live = np.flatnonzero(self.nodes["kind"] != Kind.REMOVED)
        nodes = self.nodes[live]
        _require(nodes["kind"] <= Kind.NOT_A_CELL, "a node's kind is unknown")
        _require(nodes["ending"] <= Fate.LEAVES, "a node's ending is unknown")
        _require(nodes["track"] > 0, "a track number is not positive")
        _require(
            (nodes["frame"] >= 0) & (nodes["frame"] < self.grid.frame_count), "a node is outside the movie"
        )
        for column in ("detection", "outline"):
            rows = nodes[column]
            _require((rows >= 0) & (rows < len(self.detections)), f"a node's {column} does not exist")
            _require(self.detections.frame[rows] == nodes["frame"], f"a node's {column} is in another frame")
        _require(np.bincount(nodes["outline"]) <= 1, "two nodes own one outline")
        _require(
            (nodes["predecessor"] >= NO_NODE) & (nodes["predecessor"] < len(self)), "a link leads nowhere"
        )

        later = live[nodes["predecessor"] != NO_NODE]
        earlier = self.predecessor[later]
        _require(self.nodes["kind"][earlier] == self.nodes["kind"][later], "a link joins nodes of two kinds")
        _require(self.frame[earlier] < self.frame[later], "a link does not go forward in time")
        continued = earlier[self.track[earlier] == self.track[later]]
        _require(np.bincount(earlier)[continued] == 1, "a track goes on after it has branched")
        # A forest has as many trees as it has nodes without a link back.
        _require(len(live) - len(continued) == len(np.unique(nodes["track"])), "a track is in several pieces")


def _require(holds: np.ndarray | bool, fault: str) -> None:
    if not np.all(holds):
        raise ValueError(f"The lineage is broken: {fault}.")


def chain_starts(previous: np.ndarray) -> np.ndarray:
    """Where following `previous` ends for each entry: at one that points to itself."""
    for _ in range(len(previous).bit_length()):  # each pass doubles how far back an entry looks
        further = previous[previous]
        if np.array_equal(further, previous):
            break
        previous = further
    return previous


def _number_tracks(nodes: np.ndarray) -> np.ndarray:
    predecessor = nodes["predecessor"]
    linked = predecessor != NO_NODE
    continues = linked & (np.bincount(predecessor[linked], minlength=len(nodes))[predecessor] == 1)
    first = chain_starts(np.where(continues, predecessor, np.arange(len(nodes))))
    starts = np.flatnonzero(~continues)
    starts = starts[np.lexsort((nodes["frame"][starts], nodes["kind"][starts]))]
    number = np.zeros(len(nodes), np.int32)
    number[starts] = np.arange(1, len(starts) + 1)
    return number[first]
