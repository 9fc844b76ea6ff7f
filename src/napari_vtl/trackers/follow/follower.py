"""Follow one cell through a lineage's frames, without changing anything. `Editor.follow` makes the edit.

The measurements are the outlines and points that are there already, and the images where there are any.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from napari_vtl.correct.following import Sighting
from napari_vtl.correct.navigation import Navigator
from napari_vtl.model.detections import Made
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Fate, Kind, Lineage, Pin
from napari_vtl.model.movie import Movie
from napari_vtl.model.outline import Outline
from napari_vtl.trackers.follow.particles import Particles
from napari_vtl.trackers.follow.template import Template, radius_at
from napari_vtl.trackers.motion_fit import FURTHEST_STEP, Motion, fit_motion, radius_of

if TYPE_CHECKING:
    from napari_vtl.segment.click.outliner import Outliner

LONGEST_GAP = 3
LIKENESS_WEIGHT = 8.0  # the log likelihood of a perfect match
LEAST_LIKENESS = 0.55  # for the images alone to say that the cell is there
UNDETECTED = 0.02  # the likelihood of a place without an outline, against 1 for the centre of one
TAKEN, OWN = 0.1, 5.0  # the same for another track's node, and for the one that the track has now
SIZE_SPREAD = 0.4  # of the log size
FUSED = 1.4  # times the size of either cell
MOTION_NODES = 20_000


class Followed(NamedTuple):
    sightings: list[Sighting]  # from the click on
    reason: str  # for stopping, to go after "where"


def follow_cell(
    lineage: Lineage,
    movie: Movie | None,
    frame: int,
    position: np.ndarray,
    *,
    node: int | None = None,
    backwards: bool = False,
    seed: int = 0,
    outliner: "Outliner | None" = None,
    job: Job | None = None,
) -> Followed:
    """Start at a click, or at the `node` that was clicked, and go as far as the cell can be followed.

    Where segmentation has missed the cell, the `outliner` gives its outline from the image.
    """
    job, grid = job or Job(), lineage.grid
    if movie is None and node is None:
        raise VtlError("There is no cell there, and no images to follow one in: open the movie first.")
    if node is not None:
        position = lineage.positions(node)
    click = Sighting(frame, np.array(position, float), node)
    if outliner and node is None and (outline := outliner.at(frame, click.position)):
        click = Sighting(frame, outline.pixels().mean(axis=0), outline=outline)
    follower = _Follower(lineage, movie, click, backwards, seed, outliner)
    frames = range(frame - 1, -1, -1) if backwards else range(frame + 1, grid.frame_count)
    for done, next_frame in enumerate(frames):
        job.progress("Following the cell", done, len(frames))
        if reason := follower.known_end() or follower.step(next_frame):
            return Followed(follower.sightings, reason)
    if follower.sightings[-1].frame != (frames[-1] if frames else frame):
        return Followed(follower.sightings, "it is lost from sight")
    return Followed(follower.sightings, "the movie begins" if backwards else "the movie ends")


class _Follower:
    def __init__(
        self,
        lineage: Lineage,
        movie: Movie | None,
        click: Sighting,
        backwards: bool,
        seed: int,
        outliner: "Outliner | None",
    ) -> None:
        self.lineage, self.find, self.movie, self.backwards = lineage, Navigator(lineage), movie, backwards
        self.aspect, self.sightings = lineage.grid.aspect, [click]
        self.last_node = click.node  # the latest that was there already
        self.outline: Outline | None = None  # as it last was, around the origin
        self.size = 0.0
        self.outliner = outliner
        self._remember_outline(click)
        image = None if movie is None else movie.read(click.frame)
        blob = None if self.size or image is None else radius_at(image, click.position, self.aspect)
        if blob is None and click.node is None and click.outline is None:
            raise VtlError("Nothing stands out there: click in the middle of a cell.")
        self.radius = blob or max(float(radius_of(self.size, self.aspect)), 2.0)
        self.template = None if image is None else Template(image, click.position, self.radius / self.aspect)
        motion = _motion_of(lineage, max(0.6 * self.radius, 2.5))
        self.particles = Particles(click.position * self.aspect, motion, np.random.default_rng(seed))

    def known_end(self) -> str | None:
        """Why the tracks, as they are, say that there is no going on from the last sighting."""
        node, nodes = self.sightings[-1].node, self.lineage.nodes
        if node is None or node != self.last_node:
            return None
        if ahead := self._linked(node, self.backwards):
            if self.lineage.track[ahead[0]] != self.lineage.track[node]:
                return "it is born" if self.backwards else "it divides"
        elif len(self.sightings) > 1:  # a click on the end itself overrules it
            if nodes["pins"][node] & (Pin.BEFORE if self.backwards else Pin.AFTER):
                return f"you have said that its track {'starts' if self.backwards else 'ends'}"
            if not self.backwards and nodes["ending"][node] != Fate.LOST:
                return "it dies" if nodes["ending"][node] == Fate.DIES else "it leaves the image"
        return None

    def step(self, frame: int) -> str | None:
        """Look for the cell in the next frame. Returns why it cannot be followed further, if so."""
        lineage, particles, aspect = self.lineage, self.particles, self.aspect
        image = None if self.movie is None else self.movie.read(frame)
        particles.predict()
        ahead = [] if self.last_node is None else self._linked(self.last_node, self.backwards)
        own = next((node for node in ahead if lineage.frame[node] == frame), None)
        if own is not None and self._is_pinned(own):
            particles.restart(lineage.positions(own) * aspect)
            return self._see(Sighting(frame, lineage.positions(own), own), image)

        nodes, weights = self._measurements(frame, own)
        distance = cdist(particles.places, lineage.positions(nodes) * aspect)
        log_likelihood = np.log(
            UNDETECTED + np.exp(-0.5 * (distance / (0.4 * self.radius + 0.5)) ** 2) @ weights
        )
        likeness = np.zeros(len(distance))
        if image is not None and self.template is not None:
            likeness = self.template.likeness(image, particles.places / aspect)
        log_likelihood += LIKENESS_WEIGHT * likeness
        place = particles.estimate(log_likelihood, self.radius)
        position = place / aspect
        node = self._node_at(frame, position, nodes, own)
        if node is None:
            # The estimate lags behind a moving cell, and the template must not learn that.
            likeness[np.linalg.norm(particles.places - place, axis=1) > self.radius] = 0
            if is_seen := likeness.max() >= LEAST_LIKENESS:
                position = particles.places[np.argmax(likeness)] / aspect
            if not self._is_in_view(position):
                return "it leaves the image"
            if not is_seen:
                return (
                    "it is lost from sight" if abs(frame - self.sightings[-1].frame) > LONGEST_GAP else None
                )

        shares = False
        if node is not None and node != own and self.find.is_cell(node):
            if rivals := self._linked(node, not self.backwards):
                shares = self._holds_both(node, rivals[0])
                if not shares and not self._may_swap(node, rivals[0], own):
                    return f"it runs into track {lineage.track[node]}"
            elif lineage.nodes["pins"][node] & (Pin.AFTER if self.backwards else Pin.BEFORE):
                return f"it runs into track {lineage.track[node]}"
        if node is not None and not shares:
            position = lineage.positions(node)
        particles.update(log_likelihood, position * aspect, self.radius)
        outline = self._carried_to(position)
        if node is None and outline and self.outliner:
            outline = self.outliner.like(frame, outline) or outline
        return self._see(Sighting(frame, position, node, shares, outline), image)

    def _see(self, sighting: Sighting, image: np.ndarray | None) -> str | None:
        self.sightings.append(sighting)
        if sighting.node is not None and not sighting.shares:
            self.last_node = sighting.node
        if not sighting.shares:
            self._remember_outline(sighting)
        if image is not None and self.template is not None and not sighting.shares:
            self.template.learn(image, sighting.position)
        return None

    def _measurements(self, frame: int, own: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The nodes among the particles, and how likely each is to be this cell, wherever it lies."""
        lineage, places = self.lineage, self.particles.places
        nodes = np.concatenate([lineage.select(kind, frame) for kind in (Kind.CELL, Kind.NOT_A_CELL)])
        at, reach = lineage.positions(nodes) * self.aspect, 3 * self.radius
        nodes = nodes[((at > places.min(axis=0) - reach) & (at < places.max(axis=0) + reach)).all(axis=1)]
        links = (
            ((node, self.last_node) if self.backwards else (self.last_node, node)) for node in nodes.tolist()
        )
        nodes = nodes[np.array([link not in lineage.refused for link in links], bool)]
        taken = [self.find.is_cell(node) and bool(self._linked(node, not self.backwards)) for node in nodes]
        weights, sizes = np.where(nodes == own, OWN, np.where(taken, TAKEN, 1.0)), lineage.sizes(nodes)
        change = np.log(np.maximum(sizes, 1) / max(self.size, 1)) * (sizes * self.size > 0)
        return nodes, weights / (1 + (change / SIZE_SPREAD) ** 2)

    def _node_at(self, frame: int, position: np.ndarray, nodes: np.ndarray, own: int | None) -> int | None:
        under = self.find.node_at(frame, position, reach=0)
        if under is not None and under in nodes:
            return under
        distance = np.linalg.norm((self.lineage.positions(nodes) - position) * self.aspect, axis=1)
        if own in nodes[distance <= self.radius]:
            return own
        return int(nodes[distance.argmin()]) if len(nodes) and distance.min() <= self.radius else None

    def _is_in_view(self, position: np.ndarray) -> bool:
        return bool(((position >= -0.5) & (position < np.array(self.lineage.grid.shape) - 0.5)).all())

    def _linked(self, node: int, backwards: bool) -> list[int]:
        if not backwards:
            return self.find.successors(node)
        return [] if (earlier := self.find.predecessor(node)) is None else [earlier]

    def _is_pinned(self, node: int, neighbour: int | None = None) -> bool:
        """Whether the user has made or confirmed the link by which a node is reached."""
        later = node if not self.backwards else self.last_node if neighbour is None else neighbour
        return bool(self.lineage.nodes["pins"][later] & Pin.BEFORE)

    def _holds_both(self, node: int, rival: int) -> bool:
        lineage = self.lineage
        is_found = lineage.detections.made[lineage.nodes["outline"][node]] != Made.DRAWN
        # The other cell's outline may have held both for a while already.
        other = min(
            lineage.sizes(rival), np.median(lineage.sizes(self.find.track_nodes(lineage.track[node])))
        )
        goes_on = self.sightings[-1].shares or lineage.sizes(node) >= FUSED * other
        return bool(is_found and goes_on and lineage.sizes(node) >= FUSED * self.size > 0)

    def _may_swap(self, node: int, rival: int, own: int | None) -> bool:
        """Another track gives way only if it gets this one's node instead."""
        is_division = self.lineage.track[node] != self.lineage.track[rival]
        return own is not None and not is_division and not self._is_pinned(node, rival)

    def _remember_outline(self, sighting: Sighting) -> None:
        node, outline = sighting.node, sighting.outline if self.outliner else None
        if node is not None:
            outline = self.lineage.detections.outline(self.lineage.nodes["outline"][node])
        if outline and (size := np.count_nonzero(outline.mask)):
            self.outline = Outline(outline.start - np.rint(sighting.position).astype(int), outline.mask)
            self.size = (self.size + size) / 2 if self.size else float(size)

    def _carried_to(self, position: np.ndarray) -> Outline | None:
        if self.outline is None:
            return None
        pixels = self.outline.pixels() + np.rint(position).astype(int)
        pixels = pixels[((pixels >= 0) & (pixels < self.lineage.grid.shape)).all(axis=1)]
        return Outline.from_pixels(pixels) if len(pixels) else None


def _motion_of(lineage: Lineage, fallback_step: float) -> Motion:
    """From the tracks that there are. It errs on the fast side: this cell may be the one that got away."""
    earlier, later = (nodes[:MOTION_NODES] for nodes in lineage.links())
    places = lineage.positions(np.arange(len(lineage))) * lineage.grid.aspect
    step = np.linalg.norm(places[later] - places[earlier], axis=1)
    # The leaps may be the very mistakes that are being corrected.
    furthest = max(FURTHEST_STEP * float(np.median(step)), 2 * fallback_step) if len(step) else 0
    usable = (lineage.frame[later] == lineage.frame[earlier] + 1) & (step <= furthest)
    predecessor = np.full(len(lineage), NO_NODE)
    predecessor[later[usable]] = earlier[usable]
    step_size = fit_motion(places, predecessor, fallback_step).step_size
    return Motion.unknown(max(1.2 * step_size, fallback_step / 2))
