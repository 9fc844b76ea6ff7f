"""The migrations worth considering, and their scores."""

from typing import NamedTuple

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.scores.likeness import Likeness
from napari_vtl.link.scores.ranking import best_links, mutual_best
from napari_vtl.link.scores.rates import Rates
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.trellis import Links, join, migrations
from napari_vtl.model.job import Job
from napari_vtl.model.settings.link import LinkSettings


class Migrations(NamedTuple):
    links: Links  # all that were looked at, not yet pruned
    open_source: np.ndarray  # the detections without an obvious successor
    open_target: np.ndarray  # and those without an obvious predecessor


def score_migrations(
    scene: Scene, likeness: Likeness, rates: Rates, settings: LinkSettings, job: Job
) -> Migrations:
    source, target = scene.adjacent
    overlap = scene.adjacent_overlap
    usual_overlap = scene.shared_area.usual_overlap

    def score_pairs(source: np.ndarray, target: np.ndarray, overlap: np.ndarray) -> np.ndarray:
        if settings.link_score == "overlap":  # the Jaccard index as a probability (§5.3)
            with np.errstate(divide="ignore"):
                return np.log(overlap / (1.01 - overlap))

        def score_block(start: int) -> np.ndarray:
            block = slice(start, start + constants.MIGRATION_BLOCK)
            a, b = source[block], target[block]
            before, after = scene.regions.take(a), scene.regions.take(b)
            return (likeness.nearness if settings.link_score == "distance" else likeness.evidence)(
                before, after, a, b
            )

        blocks = job.map("Scoring links", score_block, range(0, len(source), constants.MIGRATION_BLOCK))
        score = np.concatenate([np.zeros(0), *blocks], dtype=np.float32)
        if settings.link_score == "combined":  # overlap says little where cells outrun their own width
            ratio = (overlap + constants.OVERLAP_FLOOR) / (usual_overlap + constants.OVERLAP_FLOOR)
            score += constants.OVERLAP_WEIGHT * usual_overlap * np.log(ratio)
        return score

    score = score_pairs(source, target, overlap)
    obvious = mutual_best(source, target, score)
    if obvious.any():
        obvious &= score > np.median(score[obvious]) - constants.OBVIOUS_WITHIN
    open_source, open_target = np.ones((2, len(scene)), bool)
    open_source[source[obvious]] = open_target[target[obvious]] = False
    if scene.has_outlines and not scene.has_rivals and settings.link_score == "combined":
        score = np.maximum(
            _regrouped(scene, likeness, score, price=rates.joining_score, fusing=True),
            _regrouped(scene, likeness, score, price=rates.joining_score, fusing=False),
        )

    parts = [migrations(source, target, score)]
    for span in range(2, settings.max_gap + 2):
        source, target, overlap = scene.across_gaps(span, open_source, open_target)
        score = score_pairs(source, target, overlap)
        missed = rates.miss_probability * max(constants.MISSED_AGAIN, rates.miss_probability) ** (span - 2)
        parts.append(migrations(source, target, score + np.float32(np.log(missed))))
    links = join(*parts)
    return Migrations(links.take(links.score > constants.HOPELESS_MIGRATION), open_source, open_target)


def pruned(links: Links, frame: np.ndarray, count: int) -> Links:
    """The `count` best links from and into each detection (§3.4.5). Those across gaps are counted apart."""
    gap = frame[links.target] - frame[links.source] > 1
    keep = best_links(2 * links.source + gap, links.score, count) | best_links(
        2 * links.target + gap, links.score, count
    )
    return links.take(keep)


def _regrouped(
    scene: Scene, likeness: Likeness, score: np.ndarray, *, price: float, fusing: bool
) -> np.ndarray:
    """The scores, raised where several regions together look like one region in the next or the last frame.

    That happens when cells touch and when a cell is cut in pieces, and only the tracks can tell which. So the
    largest part gets the evidence for the whole, and the other parts may come along for a small price.
    """
    regions = scene.regions
    part, whole = scene.adjacent if fusing else scene.adjacent[::-1]
    inside = scene.share_inside(part, whole, scene.adjacent_overlap)
    links = np.flatnonzero(best_links(part, score + constants.INSIDE_WEIGHT * inside))
    links = links[np.bincount(whole[links])[whole[links]] > 1]
    wholes, group = np.unique(whole[links], return_inverse=True)
    largest = links[best_links(group, regions.size[part[links]])]
    largest = largest[np.argsort(whole[largest])]

    united, single = regions.take(part[links]).united(group), regions.take(wholes)
    before, after = (united, single) if fusing else (single, united)
    source, target = (end[largest] for end in scene.adjacent)
    evidence = likeness.evidence(before, after, source, target)
    raised = score.copy()
    # A region is explained once: by all its parts together if they fuse, and part by part if it comes apart.
    others = (
        evidence[group] + constants.REGROUPING + price
        if fusing
        else np.minimum(evidence[group] + constants.REGROUPING, price)
    )
    raised[links] = np.maximum(score[links], others)
    raised[largest] = np.maximum(score[largest], evidence + constants.REGROUPING)
    return raised
