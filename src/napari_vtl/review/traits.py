"""How each outline differs from the movie's usual one, from its own track, and from its neighbours.

They are measured once, when the search for errors starts. Each is 0 for an outline that is as usual.
"""

import numpy as np

from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.trellis import NONE, Links
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage, chain_starts
from napari_vtl.review.images import Images
from napari_vtl.review.mistake_odds import Clues

LAGS = 6  # frames before and after, with which an outline is compared
FADING = 0.8  # with each frame, what is left of a sign that was seen earlier or later on the track
LINGERING = 0.94  # the same for a sign of two cells, which may stay together for long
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

    def fading_along(self, values: np.ndarray, hop: np.ndarray, left: float = FADING) -> np.ndarray:
        values = values.astype(np.float32)
        for _ in range(5):  # each round looks twice as far
            values, hop, left = np.maximum(values, left * values[hop]), hop[hop], left**2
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
        "size": scene.relative_size.clip(-3, 1.5),
        "brightness": (brightness - np.median(brightness)).clip(-3, 1.5),
        "texture": (regions.look[:, 1] - np.median(regions.look[:, 1])).clip(-2, 2),
        "fullness": (regions.fullness - np.median(regions.fullness)).clip(-0.4, 0.2),
        "long": regions.stretch - np.median(regions.stretch),
        "unsure": unsure.clip(-0.2, 1.2),
        "at the edge": np.exp(-np.maximum(inside, 0) / (1.5 * body)),
        "in the margin": inside < 0,
        "early": FADING**regions.frame,
        "late": FADING ** (scene.grid.frame_count - 1 - regions.frame),
    }


def traits_in_time(scene: Scene, threads: Threads, touching: np.ndarray, own: Clues, body: float) -> Clues:
    """`touching` has two rows, with each pair of cells both ways round."""
    size, before, after, rows = own["size"], threads.before, threads.after, np.arange(len(scene))
    over_before, over_after = (size - threads.mean_along(size, hop) for hop in (before, after))
    swollen, shrunken = np.minimum(over_before, over_after), -np.maximum(over_before, over_after)
    takes_in, gives_off, taken_in, given_off, swallows, sheds = _exchanges(scene, threads)

    def of_neighbours(values: np.ndarray) -> np.ndarray:
        most = np.zeros(len(scene))
        np.maximum.at(most, touching[0], values[touching[1]])
        return most

    steady = scene.regions.position - scene.neighbours.drift[scene.regions.frame]
    jolt = np.linalg.norm(steady - (steady[before] + steady[after]) / 2, axis=1)
    steps = np.log(np.linalg.norm(steady - steady[threads.earlier], axis=1) + 0.02 * body)
    linked = threads.earlier != NONE
    usual = np.median(steps[linked]) if linked.any() else 0.0
    speed, gaps = ((steps - usual) * linked).clip(-2, 3), threads.after_gap | threads.before_gap
    breaks = (threads.starts | threads.ends | threads.after_gap) @ (1 - own["at the edge"])
    hardness = np.log((breaks + 1) / (len(scene) + 100) / USUAL_BREAKS).clip(-3, 2)
    return {
        "hard movie": np.full(len(scene), hardness),
        "speed": speed,
        "lately fast": threads.mean_along(speed, before),
        "jolted": np.log1p(jolt / np.exp(usual)) * (before != rows) * (after != rows),
        "grown": over_before.clip(-1, 1),
        "will shrink": over_after.clip(-1, 1),
        "swollen": swollen.clip(0, 1),
        "shrunken": shrunken.clip(0, 1.5),
        "suddenly small": (np.maximum(size[before], size[after]) - size).clip(0, 2),
        "touches": np.sqrt(np.bincount(touching[0], minlength=len(scene))),
        "neighbour like two": of_neighbours(own["like two"].clip(0)),
        "neighbour like a mother": of_neighbours(own["like a mother"].clip(0)),
        "neighbour swollen": of_neighbours(swollen.clip(0, 1)),
        "neighbour shrunken": of_neighbours(shrunken.clip(0, 1.5)),
        "took another in": threads.fading_along(takes_in, before),
        "gives another off": threads.fading_along(gives_off, after),
        "swallowed a track": threads.fading_along(swallows, before, LINGERING),
        "sheds a track": threads.fading_along(sheds, after, LINGERING),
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
    } | _along_the_track(scene, threads, own)


def _along_the_track(scene: Scene, threads: Threads, own: Clues) -> Clues:
    """How it changes, and where it is in its life. A division that was missed leaves a track too long."""
    before, after, frame, traits = threads.before, threads.after, scene.regions.frame, {}
    earlier = np.where(threads.earlier == NONE, before, threads.earlier)
    for name in ("size", "brightness", "long", "unsure", "like two"):
        traits[f"{name} since last"] = own[name] - own[name][earlier]
        traits[f"{name} until next"] = own[name][after] - own[name]
    for name in ("brightness", "unsure", "like two"):
        traits[f"{name} before"], traits[f"{name} after"] = (
            threads.mean_along(own[name], hop) for hop in (before, after)
        )
    motherly, first, last = own["like a mother"].clip(0), chain_starts(before), chain_starts(after)
    undivided = motherly[before] * (before != np.arange(len(scene)))
    cycle = np.log(2) * len(scene) / (threads.is_mother.sum() + 1)
    return traits | {
        "just like a mother": threads.fading_along(undivided, before),
        "once like a mother": threads.fading_along(undivided, before, LINGERING),
        "soon like a mother": threads.fading_along(motherly[after], after),
        "its mother like one": own["like a mother"][threads.earlier[first]] * threads.is_daughter[first],
        "ends like a mother": own["like a mother"][last] * threads.is_mother[last],
        "was born": threads.is_daughter[first],
        "will divide": threads.is_mother[last],
        "came from nowhere": threads.starts[first] * (1 - own["at the edge"][first]),
        "goes nowhere": threads.ends[last] * (1 - own["at the edge"][last]),
        "age": np.sqrt((frame - frame[first]) / cycle).clip(0, 1.5),
        "life left": np.sqrt((frame[last] - frame) / cycle).clip(0, 1.5),
        "frames": np.log(np.minimum(frame[last] - frame[first] + 1, 30)),
    }


def _exchanges(scene: Scene, threads: Threads) -> tuple[np.ndarray, ...]:
    """The most that each outline takes from another track's of the frame before, and gives to one of the
    next, as a share of that other. Then the share of its own that goes to another, and comes from one.
    Then the first two again, for the tracks that are missing in its frame."""
    (source, target), size = scene.adjacent, scene.regions.size
    shared = scene.adjacent_overlap * (size[source] + size[target]) / (1 + scene.adjacent_overlap)
    shared *= threads.earlier[target] != source
    lost, found = (threads.ends | threads.before_gap)[source], (threads.starts | threads.after_gap)[target]
    ways = [(target, source, 1), (source, target, 1), (source, source, 1), (target, target, 1)]
    most = np.zeros((6, len(scene)))
    for row, (own, whole, counts) in enumerate([*ways, (target, source, lost), (source, target, found)]):
        np.maximum.at(most[row], own, counts * shared / size[whole])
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
