"""The track compiler (§2.2): move the level sets on to each frame, and compare them with the detector."""

from dataclasses import dataclass

import numpy as np

from napari_vtl.link.mask_kernels import second_moments
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.lineage import NO_NODE
from napari_vtl.model.masks import as_3d, as_stack, paint_masks
from napari_vtl.model.settings.level_set import LevelSetSettings
from napari_vtl.trackers.leaving import near_edge
from napari_vtl.trackers.level_set.appearance import Histograms
from napari_vtl.trackers.level_set.evolution import ANYWHERE, Forces, evolve, smooth
from napari_vtl.trackers.level_set.imm import Imm, Models
from napari_vtl.trackers.level_set.linker import match_tracks, size_misfit
from napari_vtl.trackers.level_set.pieces import Pieces, cut_pieces, first_of_each, gap_between

LOST = -1  # as a cell's home
UNSEEN_COST = 2.0  # for a piece that the detector has not found
LEAST_UNSEEN, LEAST_SHARE = 0.6, 0.25  # of a cell's usual size
SQUEEZE = 0.6  # the share of the smallest cell that may be hidden where cells are fused
FRAGMENT = 0.3  # of the rest of the cell
SAME_OUTLINE = 1.2  # a level set that is no larger than this, relative to its candidate, takes its outline
MEMORY = 0.5  # of a cell's size and shape, from frame to frame

CELL_DTYPE = np.dtype(
    [
        ("node", "i8"),  # its latest
        ("outline", "i8"),
        ("size", "f8"),  # this and the next are as it was when it was last alone
        ("shape", "f8", (3, 3)),
        ("seen", "i8"),  # the frames in which the detector has found it
        ("unseen", "i8"),  # the frames since the last of those
        ("active", "?"),
    ]
)
STEP_DTYPE = np.dtype(
    [
        ("detection", "i8"),
        ("outline", "i8"),
        ("predecessor", "i8"),
        ("seen", "?"),
        ("usual_size", "f8"),
        ("brightness", "f8"),
        ("eccentricity", "f8"),
    ]
)


@dataclass(frozen=True)
class View:
    """One frame. Its images are stacks."""

    frame: int
    rows: np.ndarray  # of the detections: candidate 1 is the first
    candidates: np.ndarray
    brightness: np.ndarray | None


class Compiler:
    """Cell i has the label i + 1. A lost cell stays on for a while, for the track linker to find again."""

    def __init__(
        self, detections: Detections, models: Models, settings: LevelSetSettings, search_radius: float
    ) -> None:
        self.detections, self.settings, self.search_radius = detections, settings, search_radius
        self.aspect, self.ndim = detections.grid.aspect, detections.grid.ndim
        self.cells = np.zeros(0, CELL_DTYPE)
        self.imm = Imm.start(models, np.zeros((0, len(models.first_step))))
        self.histograms, self.node_count = Histograms(), 0
        offsets = np.mgrid[-1:2, -2:3, -2:3] * as_3d(self.aspect, 1)[:, None, None, None]
        self.gaussian = np.exp(-(offsets**2).sum(axis=0) / 2)

    def step(self, view: View) -> np.ndarray:
        """Algorithm 1. Returns the frame's nodes, whose outlines it has added to the detections."""
        self.imm.predict()
        labels, forces = self._propagate(view)
        pieces = cut_pieces(labels, view.candidates, view.brightness, self.aspect)
        found = cut_pieces(view.candidates, view.candidates, view.brightness, self.aspect)
        home, measured = self._choose_pieces(pieces, found)
        self._find_lost(view, found, home, measured)
        belongs = self._attach_fragments(view, pieces, found, home)
        new = np.setdiff1d(belongs[1:], home)
        self._add_cells(view.rows[new - 1], found.measured[new - 1])
        home, measured = np.append(home, new), np.concatenate([measured, found.measured[new - 1]])

        candidates = belongs.astype(np.int32)[view.candidates]
        forces = self._forces(candidates, forces.log_odds, measured, np.maximum(home, 0))
        self._settle(labels, forces, home)
        if view.brightness is not None:
            self.histograms.learn(view.brightness, labels > 0)
        return self._record(view, labels, home, known=len(home) - len(new))

    def _forces(
        self, candidates: np.ndarray, log_odds: np.ndarray, measured: np.ndarray, home: np.ndarray
    ) -> Forces:
        centre = as_3d(measured[:, : self.ndim] / self.aspect, 0)
        metric = np.linalg.inv(self.cells["shape"]) / (self.ndim + 2)
        rows = (np.concatenate([np.zeros((1, *a.shape[1:]), a.dtype), a]) for a in (centre, metric, home))
        return Forces(candidates, log_odds, *rows)

    def _propagate(self, view: View) -> tuple[np.ndarray, Forces]:
        """Start each level set where its cell is predicted, and let it run."""
        labels, expected = np.zeros(view.candidates.shape, np.int32), self.imm.expected
        active = np.flatnonzero(self.cells["active"])
        active = active[np.argsort(-self.cells["size"][active], kind="stable")]  # so that small ones show
        rows = self.cells["outline"][active]
        shift = np.rint(expected[active, : self.ndim] / self.aspect - self.detections.position[rows])
        shift = as_3d(shift.astype(np.int32), 0)
        start, stop, offset, bits = self.detections.packed(rows)
        paint_masks(labels, (active + 1).astype(np.int32), start + shift, stop + shift, offset, bits)
        if view.brightness is None:
            log_odds = np.zeros(labels.shape, np.float32)
        else:
            log_odds = self.histograms.log_odds(view.brightness)
        forces = self._forces(view.candidates, log_odds, expected, np.full(len(self.cells), ANYWHERE))
        evolve(labels, forces)
        return labels, forces

    def _choose_pieces(self, pieces: Pieces, found: Pieces) -> tuple[np.ndarray, np.ndarray]:
        """SelectBestMatch: each cell's candidate (0 for none, or LOST), and what is measured of it there."""
        cell, unseen = pieces.label - 1, pieces.candidate == 0
        usual, confirmed = self.cells["size"][cell], self.cells["seen"][cell] > 1
        cost = size_misfit(pieces.size, usual) - self.imm.log_likelihood(cell, pieces.measured)
        may_hide = confirmed & (self.cells["unseen"][cell] < self.settings.max_gap)
        cost[unseen] += np.where(may_hide & (pieces.size >= LEAST_UNSEEN * usual), UNSEEN_COST, np.inf)[
            unseen
        ]
        best = first_of_each(cell, cost)
        best = best[np.isfinite(cost[best])]

        # Level sets never merge, so one that has slid onto another cell must be told that there is no room.
        home, measured = np.full(len(self.cells), LOST), self.imm.expected
        tenants: dict[int, list[float]] = {}
        for piece in best[np.lexsort((cost[best], ~confirmed[best]))]:
            candidate = pieces.candidate[piece]
            if candidate and (sizes := tenants.get(candidate)):
                needed = sum(sizes) + usual[piece] - SQUEEZE * min(*sizes, usual[piece]) * len(sizes) ** 0.5
                is_sliver = pieces.size[piece] < LEAST_SHARE * usual[piece]
                if is_sliver or not confirmed[piece] or found.size[candidate - 1] < needed:
                    continue
            tenants.setdefault(candidate, []).append(usual[piece])
            home[cell[piece]], measured[cell[piece]] = candidate, pieces.measured[piece]
        return home, measured

    def _find_lost(self, view: View, found: Pieces, home: np.ndarray, measured: np.ndarray) -> None:
        """The track linker's turn: give the lost cells the candidates that are nobody's."""
        lost, free = np.flatnonzero(home == LOST), np.setdiff1d(found.label, home) - 1
        outlines = self.cells["outline"][lost]
        ones, others = match_tracks(
            self.imm[lost],
            last_place=self.detections.position[outlines] * self.aspect,
            usual_size=self.cells["size"][lost],
            measured=found.measured[free],
            size=found.size[free],
            at_edge=(near_edge(self.detections, outlines, 0), near_edge(self.detections, view.rows[free], 0)),
            radius=self.search_radius,
        )
        home[lost[ones]], measured[lost[ones]] = free[others] + 1, found.measured[free[others]]

    def _attach_fragments(self, view: View, pieces: Pieces, found: Pieces, home: np.ndarray) -> np.ndarray:
        """IsDivided: for each candidate itself, or the one of which it is a small part."""
        belongs = np.arange(len(view.rows) + 1)
        tenants = np.bincount(home[home > 0], minlength=len(belongs))
        largest = first_of_each(pieces.candidate, -pieces.size)
        for piece in largest[(tenants[pieces.candidate[largest]] == 0) & (pieces.candidate[largest] > 0)]:
            part, rest = pieces.candidate[piece], home[pieces.label[piece] - 1]
            if rest > 0 and tenants[rest] == 1 and found.size[part - 1] < FRAGMENT * found.size[rest - 1]:
                one, other = (self.detections.outline(view.rows[label - 1]) for label in (part, rest))
                if gap_between(one, other, self.aspect) <= self.settings.separation:
                    belongs[part] = rest
        return belongs

    def _add_cells(self, rows: np.ndarray, measured: np.ndarray) -> None:
        cells = np.zeros(len(rows), CELL_DTYPE)
        cells["node"], cells["size"] = NO_NODE, self.detections.size[rows]
        cells["shape"] = second_moments(*self.detections.packed(rows))
        self.cells = np.concatenate([self.cells, cells])
        self.imm = self.imm.joined(Imm.start(self.imm.models, measured))

    def _settle(self, labels: np.ndarray, forces: Forces, home: np.ndarray) -> None:
        """Run the level sets again, each in its own candidate, so that those fill what others have left."""
        candidates, home = forces.candidates, np.append(LOST, home)
        labels *= (home[labels] == candidates) | ((candidates == 0) & (home[labels] != LOST))
        tenants = np.bincount(home[home > 0], minlength=candidates.max() + 1)
        owner = np.zeros(len(tenants), np.int32)
        owner[home[home > 0]] = np.flatnonzero(home > 0)
        np.copyto(labels, (owner * (tenants == 1))[candidates], where=(tenants == 1)[candidates])
        evolve(labels, forces)
        for _ in range(self.settings.smoothing):
            smooth(labels, forces, self.gaussian)
        np.copyto(labels, owner[candidates], where=(labels == 0))  # parts that no front could reach

        # The detector's outline stands, unless the images show that it lacks much of the cell.
        inside = np.bincount(labels[candidates > 0], minlength=len(home))
        grown = np.bincount(labels.ravel(), minlength=len(home)) > SAME_OUTLINE * inside
        lacking = SAME_OUTLINE * inside < np.append(0, self.cells["size"])
        keeps_outside = (home == 0) | (grown & lacking & (tenants[np.maximum(home, 0)] == 1))
        labels *= (candidates > 0) | keeps_outside[labels]

    def _record(self, view: View, labels: np.ndarray, home: np.ndarray, known: int) -> np.ndarray:
        """UpdateTrack, for every cell that has a region. The first `known` cells are not new."""
        detections, cells, grid = self.detections, self.cells, self.detections.grid
        regions, present = Detections.from_labels(grid, view.frame, labels.reshape(grid.shape))
        measured = cut_pieces(labels, labels, view.brightness, self.aspect).measured
        present, home = present - 1, home[present - 1]
        shared = (home > 0) & (np.bincount(home)[home] > 1)
        found = np.append(NO_NODE, view.rows)[home]
        is_own = (home == 0) | (regions.size != detections.size[found])
        regions.rows["made"] = Made.DERIVED

        steps = np.zeros(len(present), STEP_DTYPE)
        steps["outline"] = found
        steps["outline"][is_own] = detections.append(regions.take(np.flatnonzero(is_own)))
        steps["detection"] = np.where(shared, found, steps["outline"])
        steps["predecessor"], steps["usual_size"] = cells["node"][present], cells["size"][present]
        steps["seen"], shape = home > 0, second_moments(*regions.packed())
        narrow, wide = np.linalg.eigvalsh(shape[:, 1:, 1:]).T
        steps["eccentricity"] = np.sqrt(1 - narrow / wide)
        steps["brightness"] = 0 if view.brightness is None else measured[:, -1]

        self.imm.correct(present[present < known], measured[present < known])
        alone = (home > 0) & ~shared
        for name, now in (("size", regions.size), ("shape", shape)):
            cells[name][present[alone]] = MEMORY * cells[name][present[alone]] + (1 - MEMORY) * now[alone]
        cells["node"][present], cells["outline"][present] = (
            self.node_count + np.arange(len(steps)),
            steps["outline"],
        )
        self.node_count += len(steps)
        cells["active"], cells["unseen"] = False, cells["unseen"] + 1
        cells["active"][present] = True
        cells["seen"][present[home > 0]] += 1
        cells["unseen"][present[home > 0]] = 0
        # What was seen only once is most likely debris, and is not waited for long.
        patience = np.where(cells["seen"] > 1, self.settings.max_gap, min(self.settings.max_gap, 1))
        kept = (cells["unseen"] <= patience) & (cells["seen"] > 0)
        self.cells, self.imm = cells[kept], self.imm[kept]
        return steps


def view_of(detections: Detections, frame: int, rows: np.ndarray, brightness: np.ndarray | None) -> View:
    candidates = as_stack(detections.render(rows, np.arange(1, len(rows) + 1)))
    shown = np.bincount(candidates.ravel(), minlength=len(rows) + 1)[1:] > 0
    if not shown.all():  # imported outlines may hide each other
        return view_of(detections, frame, rows[shown], brightness)
    return View(frame, rows, candidates, brightness)
