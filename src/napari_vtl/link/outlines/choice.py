"""Choose the proposals with which the movie's tracks are likeliest.

A link's score is evidence that two outlines are one cell, and would pay for cutting every cell in two. So
here a usual link is worth nothing, and only what falls short of it counts: abrupt changes, starts and ends.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from napari_vtl.link import constants
from napari_vtl.link.outlines.doubles import Doubles
from napari_vtl.link.outlines.proposals import Change, Proposal, Proposals, in_frame_order
from napari_vtl.link.scores.calibration import Calibration, Solution
from napari_vtl.link.scores.counts import unsure_gains
from napari_vtl.link.scores.division import score_divisions
from napari_vtl.link.scores.migration import pruned, score_migrations
from napari_vtl.link.scores.ranking import mutual_best
from napari_vtl.link.scores.regions import Regions
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.solver.decode import nodes_of
from napari_vtl.link.solver.packing import best_shares
from napari_vtl.link.trellis import NONE, Links, join
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, chain_starts
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings.link import LinkSettings


class RivalScene(Scene):
    """Outlines that overlap each other. How crowded a place is, and the drift, come from a plain scene."""

    has_rivals = True

    def __init__(self, outlines: Detections, plain: Scene, movie: Movie | None, job: Job) -> None:
        super().__init__(outlines, movie, plain.reach + constants.RIVALS_NEARBY, job, plain.neighbours.drift)
        apart = 10 * float(np.max(self.grid.shape * self.grid.aspect))

        def places(regions: Regions) -> np.ndarray:
            return np.column_stack([apart * regions.frame, regions.position])

        self.stand_in = KDTree(places(plain.regions)).query(places(self.regions))[1]
        self.neighbours.spacing = plain.neighbours.spacing
        self.neighbours.log_density = plain.neighbours.log_density[self.stand_in]
        self.shared_area = plain.shared_area
        self.relative_size = self.regions.form[:, 0] - plain.typical_log_size(self.regions.frame)


class Costs(NamedTuple):
    """Scores against a usual link's, for the cells of all proposals in frame order."""

    links: Links
    start: np.ndarray
    end: np.ndarray
    cell: np.ndarray


def choose(
    proposals: Proposals,
    doubles: Doubles,
    first: Solution,
    movie: Movie | None,
    settings: LinkSettings,
    job: Job,
) -> tuple[list[Proposal], list[Proposal]]:
    """The proposals that hold cells, and the found regions that are left over."""
    rows, owner = in_frame_order(proposals.all, proposals.rows)
    scene = RivalScene(proposals.rows.take(rows), first.scene, movie, job)
    costs = _costs(scene, first.calibration, settings, movie is not None, job)
    born_fused = (costs.links.sister != NONE) & (owner[costs.links.target] == owner[costs.links.sister])
    costs.links.score[born_fused] += constants.BORN_FUSED * doubles.commonness
    claimant = np.repeat(np.arange(len(proposals.all)), [len(one.claims) for one in proposals.all])
    claimed = np.array([row for one in proposals.all for row in one.claims])
    worth = np.pad(_worth(first), (0, len(proposals.rows) - proposals.found))
    gain = np.bincount(claimant, worth[claimed]) + _evidence(proposals, doubles, first)
    share = _solve(gain, owner, claimant, claimed, costs, job)

    chosen, left, taken = list[Proposal](), list[Proposal](), set[int]()
    for place in np.argsort(-share, kind="stable").tolist():
        one = proposals.all[place]
        if taken.isdisjoint(one.claims) and share[place] > constants.CHOSEN_SHARE:
            chosen.append(one)
            taken.update(one.claims)
    for one in proposals.all[: proposals.found]:
        if one.whole not in taken:
            (chosen if worth[one.whole] == constants.HELD_REGION else left).append(one)
    return chosen, left


def _worth(first: Solution) -> np.ndarray:
    """What it gains to have a cell in each found region. Mostly the first linking's word on debris stands."""
    scene, calibration, _, tracks = first
    doubted = np.minimum(constants.EMPTY_REGION, unsure_gains(scene)) * (1 - calibration.debris_likeness)
    worth = np.where(tracks.counts > 0, constants.HELD_REGION, doubted)
    if scene.confidence.any():  # masks that the user gives may have been checked, and are believed
        worth[_fleeting(first)] = 0
    return worth


def _fleeting(first: Solution) -> np.ndarray:
    """The regions of families that come from nowhere, and are gone again within a few frames."""
    detection, predecessor = nodes_of(first.tracks)
    family = chain_starts(np.where(predecessor == NO_NODE, np.arange(len(detection)), predecessor))
    start, end, _ = first.calibration.endings
    expected = np.bincount(family, np.maximum(start, end)[detection] > constants.UNEXPECTED)
    return detection[((np.bincount(family) <= constants.FLEETING) & (expected == 0))[family]]


def _evidence(proposals: Proposals, doubles: Doubles, first: Solution) -> np.ndarray:
    """What each proposal's own frame says of it, against the regions as they were found."""
    change, whole, claims, cells, merit = zip(*proposals.all, strict=True)
    is_split, is_joined = (
        np.array([one is kind for one in change]) for kind in (Change.SPLIT, Change.JOINED)
    )
    further_cells, further_regions = (np.array(list(map(len, rows))) - 1 for rows in (cells, claims))
    # Unseen cells were proposed after the looks were judged, and take the last row's, which goes unused.
    looks = constants.LOOKS_WEIGHT * doubles.evidence.take(whole, mode="clip")
    splitting = np.clip(looks, *constants.SPLIT_ODDS) + constants.SECOND_SHARE
    splitting += constants.RATE_WEIGHT * np.log(doubles.commonness)
    splitting += constants.FUSED_BEFOREHAND * (proposals.rows.frame[list(whole)] == 0)
    clustered = (
        first.tracks.counts[[rows[0] if split else 0 for rows, split in zip(claims, is_split, strict=True)]]
        > 1
    )
    splitting = np.where(clustered, np.maximum(splitting, constants.KNOWN_CLUSTER), splitting)
    joining = np.clip(-looks, *constants.JOIN_ODDS)
    return (
        merit
        + is_split * further_cells * splitting
        + is_joined * joining
        + further_regions * constants.CUT_BY_MISTAKE
    )


def _costs(
    scene: RivalScene, calibration: Calibration, settings: LinkSettings, has_images: bool, job: Job
) -> Costs:
    stand_in, frame = scene.stand_in, scene.regions.frame
    motion, rates = calibration.likeness.motion, calibration.rates
    own = {name: getattr(motion, name)[stand_in] for name in ("leaving", "arriving", "variance")}
    likeness = replace(calibration.likeness, neighbours=scene.neighbours, motion=replace(motion, **own))
    found = score_migrations(scene, likeness, rates, settings, job)
    moves = pruned(found.links, frame, settings.best_arcs + 1)
    plain = moves.score[mutual_best(moves.source, moves.target, moves.score)]
    usual = float(np.median(plain)) if len(plain) else 0.0
    leeway = constants.LEEWAY[0] + constants.LEEWAY[1] * max(usual, 0)
    # Where a missed cell shows in the image, it has been proposed.
    lead = (
        moves.score
        - usual
        + constants.UNSEEN_GAP * has_images * (frame[moves.target] > frame[moves.source] + 1)
    )
    links = moves._replace(score=_against_usual(lead, leeway))

    if settings.divisions:
        model, probability = calibration.division, rates.division_probability
        model = replace(model, mother=model.mother[stand_in], newborn=np.zeros(len(scene)))
        divisions = score_divisions(scene, likeness, model, found, probability, 2 * settings.best_arcs)
        looks = model.mother[divisions.source]  # in full, so that they can pay for splitting her daughters
        score = _against_usual(divisions.score - looks - 2 * usual, 2 * leeway) + looks
        links = join(links, divisions._replace(score=score))

    start, end = (np.maximum(score[stand_in], constants.RULED_OUT) for score in calibration.endings[:2])
    start -= (max(usual - leeway, 0) + constants.LOOSE_END * (start < constants.UNEXPECTED)) * (frame > 0)
    end -= constants.LOOSE_END * (end < constants.UNEXPECTED)
    smallness = np.clip(-scene.relative_size - constants.PIECE_BELOW, 0, constants.MOST_SMALLNESS)
    return Costs(
        _promising(links, len(scene)), start, end, constants.SMALL_CELL * smallness * ~scene.regions.cut_off
    )


def _against_usual(lead: np.ndarray, leeway: float) -> np.ndarray:
    """Cells differ in how well they link, so within the leeway a lead counts for little."""
    shortfall = constants.SHORTFALL_WEIGHT * np.minimum(lead + leeway, 0)
    return shortfall + constants.LEAD_WEIGHT * np.clip(lead, -leeway, constants.MOST_LEAD)


def _promising(links: Links, count: int) -> Links:
    """Those that are not far worse than the best migration at one of their ends."""
    divides = links.sister != NONE
    into, out_of = np.full((2, count), -np.inf)
    np.maximum.at(into, links.target[~divides], links.score[~divides])
    np.maximum.at(out_of, links.source[~divides], links.score[~divides])
    best = np.minimum.reduce(
        [out_of[links.source], into[links.target], np.where(divides, into[links.sister], 0)]
    )
    return links.take(links.score > best + np.where(divides, *constants.UNPROMISING))


def _solve(
    gain: np.ndarray, owner: np.ndarray, claimant: np.ndarray, claimed: np.ndarray, costs: Costs, job: Job
) -> np.ndarray:
    """How much of each proposal is chosen. A cell starts and ends a track, unless links spare it that."""
    links, start, end, cell = costs
    spared = end[links.source] + start[links.target] + np.where(links.sister == NONE, 0, start[links.sister])
    links = links._replace(score=links.score - spared).take(links.score > spared)
    n, divides, link = len(owner), links.sister != NONE, len(gain) + np.arange(len(links.source))
    # A row for the links into each cell, one for those out of it, and one for each region.
    entries = [
        (np.arange(2 * n), np.tile(owner, 2), -1),
        (links.target, link, 1),
        (links.sister[divides], link[divides], 1),
        (n + links.source, link, 1),
        (2 * n + claimed, claimant, 1),
    ]
    rows, columns = (np.concatenate([entry[part] for entry in entries]) for part in (0, 1))
    uses = sparse.csr_array(
        (np.concatenate([np.full(len(row), use) for row, _, use in entries]), (rows, columns))
    )
    gains = np.concatenate([gain + np.bincount(owner, start + end + cell), links.score])
    return best_shares(gains, uses, np.arange(uses.shape[0]) >= 2 * n, job)[: len(gain)]
