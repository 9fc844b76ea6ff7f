"""The events that can explain a movie's detections, their scores, and how many cells use each (§3.3).

With n detections, events 0..n-1 are their cell counts, the next n are tracks starting in them, the next n
are tracks ending in them, and migrations and divisions follow. Tracks are a flow through the events: in
each detection as many cells arrive as it holds, and as many depart.
"""

from typing import NamedTuple

import numpy as np

from napari_vtl.model.node_index import ranges

NONE = -1
TAIL = 2  # uses of an event, after which each scores the same: K of the geometric distribution (3.7)

EVENT_DTYPE = np.dtype(
    [
        ("gain", "f4", (TAIL + 1,)),  # what the first, the second and each later use adds to the score
        ("used", "i4"),
        ("source", "i4"),
        ("target", "i4"),
        ("sister", "i4"),  # a division's second daughter; it may be in the same detection as the first
        ("to_target", "i4"),  # of a division: the plain migration to either daughter, if there is one
        ("to_sister", "i4"),
    ]
)


class Links(NamedTuple):
    """Migrations, whose `sister` is NONE, or divisions."""

    source: np.ndarray
    target: np.ndarray
    sister: np.ndarray
    score: np.ndarray

    def take(self, which: np.ndarray | slice) -> "Links":
        return Links(*(column[which] for column in self))


def migrations(source: np.ndarray, target: np.ndarray, score: np.ndarray) -> Links:
    return Links(source, target, np.full(len(source), NONE, np.int32), score)


def join(*parts: Links) -> Links:
    return Links(*map(np.concatenate, zip(*parts, strict=True)))


class Trellis(NamedTuple):
    events: np.ndarray
    # Row 2d lists the links into detection d and row 2d + 1 those out of it, as in a sparse matrix.
    row_start: np.ndarray
    row_events: np.ndarray
    frame: np.ndarray  # of each detection, rising

    @property
    def counts(self) -> np.ndarray:
        return self.events["used"][: len(self.frame)]

    @property
    def starts(self) -> np.ndarray:
        return self.events["used"][len(self.frame) : 2 * len(self.frame)]

    @property
    def ends(self) -> np.ndarray:
        return self.events["used"][2 * len(self.frame) : 3 * len(self.frame)]

    def chosen_links(self) -> Links:
        """The migrations and divisions in use, once for each use."""
        links = self.events[3 * len(self.frame) :]
        links = links[np.repeat(np.arange(len(links)), links["used"])]
        return Links(links["source"], links["target"], links["sister"], links["gain"][:, 0])

    def around(self, detections: np.ndarray, reach: int) -> np.ndarray:
        """Mark the detections that are at most `reach` links from these."""
        marked = np.zeros(len(self.frame), bool)
        marked[detections] = True
        for _ in range(reach):
            links = self._links_in_rows(2 * detections, 2 * detections + 2)
            ends = np.concatenate(
                [links["source"], links["target"], np.maximum(links["target"], links["sister"])]
            )
            detections = np.unique(ends[~marked[ends]])
            marked[detections] = True
        return marked

    def links_out_of(self, detections: np.ndarray) -> np.ndarray:
        return self._links_in_rows(2 * detections + 1, 2 * detections + 2)

    def _links_in_rows(self, first_row: np.ndarray, stop_row: np.ndarray) -> np.ndarray:
        return self.events[self.row_events[ranges(self.row_start[first_row], self.row_start[stop_row])]]

    def score(self) -> float:
        """The scoring function (3.1), less that of no tracks at all."""
        events = self.events[self.events["used"] > 0]
        used, gain = events["used"], events["gain"].astype(float)
        tail = used > TAIL
        head = sum(gain[used > use, use].sum() for use in range(TAIL))
        return float(head + (gain[tail, TAIL] * (used[tail] - TAIL)).sum())

    def is_balanced(self) -> bool:
        """Whether every cell in every detection has one way in and one way out."""
        if (self.events["used"] < 0).any():
            return False
        links, n = self.chosen_links(), len(self.frame)
        arriving = np.bincount(
            np.concatenate([links.target, links.sister[links.sister != NONE]]), minlength=n
        )
        departing = np.bincount(links.source, minlength=n)
        return bool(np.all((arriving + self.starts == self.counts) & (departing + self.ends == self.counts)))


def build_trellis(
    frame: np.ndarray, count_gain: np.ndarray, start: np.ndarray, end: np.ndarray, links: Links
) -> Trellis:
    """A trellis without tracks. Scores are log odds, and minus infinity rules an event out.

    `count_gain` has three columns: the gains from no cell to one, from one to two, and for each one more.
    """
    n = len(frame)
    events = np.zeros(3 * n + len(links.source), EVENT_DTYPE)
    events["gain"][:n] = count_gain
    # The thesis's events are binary, so that an unlikely link is free for all once one cell has taken it.
    # Here a reward is still earned once, but a cost is paid by each cell.
    score = np.concatenate([start, end, links.score], dtype=np.float32)
    events["gain"][n:, 0] = score
    events["gain"][n:, 1:] = np.minimum(score, 0)[:, None]
    for column in ("source", "target", "sister", "to_target", "to_sister"):
        events[column] = NONE
    for column in ("source", "target", "sister"):
        events[column][3 * n :] = getattr(links, column)

    ids = np.arange(3 * n, len(events), dtype=np.int32)
    divides = links.sister != NONE
    for column, daughter in (("to_target", links.target), ("to_sister", links.sister)):
        found = find_pairs(
            links.source[~divides], links.target[~divides], links.source[divides], daughter[divides]
        )
        events[column][ids[divides]] = np.append(ids[~divides], NONE)[found]

    apart = divides & (links.sister != links.target)
    rows = np.concatenate([2 * links.target, 2 * links.sister[apart], 2 * links.source + 1])
    row_events = np.concatenate([ids, ids[apart], ids])[np.argsort(rows, kind="stable")]
    row_start = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=2 * n))])
    return Trellis(events, row_start, row_events, frame.astype(np.int32))


def pair_keys(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    return source.astype(np.int64) << 32 | target


def find_pairs(source: np.ndarray, target: np.ndarray, from_: np.ndarray, to: np.ndarray) -> np.ndarray:
    """Where each pair (`from_`, `to`) stands among the pairs (`source`, `target`), or NONE."""
    if not len(source):
        return np.full(len(from_), NONE)
    keys, wanted = pair_keys(source, target), pair_keys(from_, to)
    order = np.argsort(keys, kind="stable")
    at = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[at] == wanted, at, NONE)
