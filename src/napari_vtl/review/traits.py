"""How each outline differs from the movie's usual one, from its own track, and from its neighbours.

They are measured once, when the search for errors starts. Each is 0 for an outline that is as usual.
"""

import numpy as np

from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.trellis import NONE, Links
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.review.images import Images
from napari_vtl.review.mistake_odds import Clues

LAGS = 6  # frames before and after, with which an outline is compared
FADING = 0.8  # with each frame, what is left of a sign that was seen earlier or later on the track
HALVED = 0.3  # the logarithm of a drop in size at which a sister is sought
USUAL_BREAKS = 0.02  # starts, ends and gaps for each outline of a movie
MOST_SEARCHES = 10_000  # tracks with more loose ends than this are beyond mending one by one


class Threads:
    """The tracks, as the row before and after each row. A track's first and last row lead to themselves."""

    def __init__(self, scene: Scene, links: Links, is_cell: np.ndarray) -> None:
        frame, rows = scene.regions.frame, np.arange(len(scene))
        plain, divisions = links.take(links.sister == NONE), links.take(links.sister != NONE)
        self.before, self.after = rows.copy(), rows.copy()
        self.before[plain.target], self.after[plain.source] = plain.source, plain.target
        self.earlier = np.where(self.before == rows, NONE, self.before)  # or the mother
        self.earlier[divisions.target] = self.earlier[divisions.sister] = divisions.source
        self.is_mother, self.is_daughter = np.isin(rows, divisions.source), self.earlier != self.before
        self.is_daughter &= self.earlier != NONE
        self.starts = is_cell & (self.earlier == NONE) & (frame > 0)
        self.ends = is_cell & (self.after == rows) & ~self.is_mother & (frame < scene.grid.frame_count - 1)
        skips = (self.earlier != NONE) & (frame - frame[self.earlier] > 1)
        self.after_gap, self.before_gap = skips, np.isin(rows, self.earlier[skips])

    def mean_along(self, values: np.ndarray, hop: np.ndarray) -> np.ndarray:
        rows, total = hop, np.zeros(len(values))
        for _ in range(LAGS):
            total, rows = total + values[rows], hop[rows]
        return total / LAGS

    def fading_along(self, values: np.ndarray, hop: np.ndarray) -> np.ndarray:
        values = values.astype(float)
        for _ in range(2 * LAGS):
            values = np.maximum(values, FADING * values[hop])
        return values


def own_traits(scene: Scene, confidence: np.ndarray, margin: int, body: float) -> Clues:
    regions, known = scene.regions, confidence > 0
    brightness, inside = regions.look[:, 0], scene.edge_distance
    if margin:
        position, shape = regions.position[:, -2:], (scene.grid.shape * scene.grid.aspect)[-2:]
        inside = np.minimum(inside, np.minimum(position, shape - position).min(axis=1) - margin)
    unsure = np.zeros(len(scene))
    if known.any():
        unsure[known] = np.log(np.median(confidence[known]) / confidence[known])
    return {
        "size": scene.relative_size,
        "brightness": brightness - np.median(brightness),
        "fullness": regions.fullness - np.median(regions.fullness),
        "long": regions.stretch - np.median(regions.stretch),
        "unsure": unsure.clip(-0.2, 1.2),
        "at the edge": np.exp(-np.maximum(inside, 0) / (1.5 * body)),
        "in the margin": inside < 0,
    }


def traits_in_time(scene: Scene, threads: Threads, touching: np.ndarray, own: Clues, body: float) -> Clues:
    """`touching` has two rows, with each pair of cells both ways round."""
    size, before, after, rows = own["size"], threads.before, threads.after, np.arange(len(scene))
    over_before, over_after = (size - threads.mean_along(size, hop) for hop in (before, after))
    swollen, shrunken = np.minimum(over_before, over_after), -np.maximum(over_before, over_after)
    takes_in, gives_off, taken_in, given_off = _exchanges(scene, threads)

    def of_neighbours(values: np.ndarray) -> np.ndarray:
        most = np.zeros(len(scene))
        np.maximum.at(most, touching[0], values[touching[1]])
        return most

    steady = scene.regions.position - scene.neighbours.drift[scene.regions.frame]
    jolt = np.linalg.norm(steady - (steady[before] + steady[after]) / 2, axis=1)
    steps = np.log(np.linalg.norm(steady - steady[threads.earlier], axis=1) + 0.02 * body)
    linked = threads.earlier != NONE
    usual = np.median(steps[linked]) if linked.any() else 0.0
    gaps = threads.after_gap | threads.before_gap
    breaks = (threads.starts | threads.ends | threads.after_gap) @ (1 - own["at the edge"])
    return {
        "hard movie": np.full(len(scene), np.log((breaks + 1) / (len(scene) + 100) / USUAL_BREAKS)),
        "speed": (steps - usual) * linked,
        "jolted": np.log1p(jolt / np.exp(usual)) * (before != rows) * (after != rows),
        "grown": over_before.clip(-1, 1),
        "will shrink": over_after.clip(-1, 1),
        "swollen": swollen.clip(0, 1),
        "shrunken": shrunken.clip(0, 1.5),
        "suddenly small": (np.maximum(size[before], size[after]) - size).clip(0, 2),
        "touches": of_neighbours(np.ones(len(scene))),
        "neighbour swollen": of_neighbours(swollen.clip(0, 1)),
        "neighbour shrunken": of_neighbours(shrunken.clip(0, 1.5)),
        "took another in": threads.fading_along(takes_in, before),
        "gives another off": threads.fading_along(gives_off, after),
        "taken in": taken_in,
        "given off": given_off,
        "soon taken in": threads.fading_along(taken_in, after),
        "lately given off": threads.fading_along(given_off, before),
        "at a loose end": _at_loose_ends(scene, threads),
        "mother": threads.is_mother,
        "divides soon": threads.fading_along(threads.is_mother, after),
        "newborn": threads.fading_along(threads.is_daughter, before),
        "started lately": threads.fading_along(threads.starts, before),
        "ends soon": threads.fading_along(threads.ends, after),
        "flickers": np.maximum(*(threads.fading_along(gaps, hop) for hop in (before, after))),
    }


def _exchanges(scene: Scene, threads: Threads) -> tuple[np.ndarray, ...]:
    """The most that each outline takes from another track's of the frame before, and gives to one of the
    next, as a share of that other. Then the share of its own that goes to another, and comes from one."""
    (source, target), size = scene.adjacent, scene.regions.size
    shared = scene.adjacent_overlap * (size[source] + size[target]) / (1 + scene.adjacent_overlap)
    shared *= threads.earlier[target] != source
    most = np.zeros((4, len(scene)))
    for row, (own, whole) in enumerate([(target, source), (source, target), (source,) * 2, (target,) * 2]):
        np.maximum.at(most[row], own, shared / size[whole])
    return tuple(most)


def _at_loose_ends(scene: Scene, threads: Threads) -> np.ndarray:
    """How much each outline overlaps a cell that is missing in its frame."""
    (source, target), most = scene.adjacent, np.zeros(len(scene))
    np.maximum.at(most, target, scene.adjacent_overlap * (threads.ends | threads.before_gap)[source])
    np.maximum.at(most, source, scene.adjacent_overlap * (threads.starts | threads.after_gap)[target])
    return most


def traits_in_images(
    images: Images, lineage: Lineage, nodes: np.ndarray, threads: Threads, size: np.ndarray, job: Job
) -> Clues:
    """How plainly a cell shows where its track is missing, and a sister where it has just halved."""
    halved = (threads.earlier != NONE) & ~threads.is_daughter & (size[threads.earlier] - size > HALVED)
    wanted = [threads.starts | threads.after_gap, halved, threads.ends | threads.before_gap]
    likeness = np.zeros((3, len(nodes)))
    searches = np.argwhere(np.transpose(wanted) & (lineage.sizes(nodes) > 0)[:, None])
    for done, (row, which) in enumerate(searches.tolist() if len(searches) <= MOST_SEARCHES else []):
        if done % 50 == 0:
            job.progress("Looking for lost cells", done, len(searches))
        node, step = nodes[row], which - 1
        frame, near = int(lineage.frame[node]), lineage.positions(node)
        if step == 0:
            near = 2 * lineage.positions(nodes[threads.earlier[row]]) - near
        look = images.look_of(frame, lineage.detections.outline(lineage.nodes["outline"][node]))
        likeness[which, row] = images.find(look, lineage, frame + step, near, images.radius).likeness
    return dict(zip(("seen before", "sister seen", "seen after"), (likeness - 0.3).clip(0), strict=True))
