"""The linker's scores for a lineage's own outlines, whoever made its tracks."""

from collections.abc import Sequence

import numpy as np

from napari_vtl.link.constants import ODD_CELLS
from napari_vtl.link.outlines.doubles import learn_doubles
from napari_vtl.link.scores.calibration import calibrate, score_links, trellis_of
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.solver.solve import solve
from napari_vtl.link.touching import touch
from napari_vtl.link.trellis import NONE, Links, Trellis, build_trellis
from napari_vtl.model.detections import Detections
from napari_vtl.model.frames import remembering
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.node_index import ranges
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.review.bridges import is_bridge, seen_before
from napari_vtl.review.images import Images
from napari_vtl.review.mistake_odds import Clues, log_odds
from napari_vtl.review.stretches import is_share, sharing_pairs
from napari_vtl.review.traits import Threads, own_traits, traits_in_images, traits_in_time

OF_A_PAIR = (
    "hard movie",
    "unsure",
    "like two",
    "touches",
    "in the margin",
    "just like a mother",
    "without images",
)
LARGEST_CELL = 2.5  # times the usual one
NO_SECOND_CELL = -5.0
OUTLINE_ODDS = ("no cell", "two cells")
UNSCORED = {"second cell": NO_SECOND_CELL, **dict.fromkeys(OUTLINE_ODDS, -7.0)}  # its other traits are 0


class Evidence:
    """It is made once and outlasts edits, which change what is chosen and not what there is to choose from.

    Row i of `trellis` is the node `nodes[i]`. Nodes that are added later have no row.
    """

    def __init__(self, lineage: Lineage, movie: Movie | None, all_settings: Settings, job: Job) -> None:
        settings, self.margin = all_settings.link, all_settings.segment.edge_margin
        self.nodes = reviewed_nodes(lineage, np.arange(len(lineage)))
        self._row = np.full(len(lineage) + 1, NONE)
        self._row[self.nodes] = np.arange(len(self.nodes))
        self._position = lineage.positions(self.nodes)
        self._detection = lineage.nodes["detection"].copy()
        self._pairs = np.zeros((2, 0), np.int64)
        self._traits: Clues = {}
        self.images: Images | None = None
        self.usual_body = self.usual_step = 1.0
        if not len(self.nodes):
            return
        # Whatever a tracker was forbidden, the user may need.
        allowed = dict.fromkeys(["appearing", "vanishing", "drop_debris"], True)
        settings = settings.changed(allowed | {"link_score": "combined"})
        if settings.debris_probability == AUTO:  # never the linker's verdict that there is none at all
            set_aside = float(np.mean(lineage.nodes["kind"][self.nodes] == Kind.NOT_A_CELL))
            settings = settings.changed({"debris_probability": min(max(set_aside, ODD_CELLS), 0.5)})
        outlines = lineage.detections.take(lineage.nodes["outline"][self.nodes])
        movie = None if movie is None else remembering(movie)
        scene = Scene(outlines, movie, settings.best_arcs + 1, job)
        present = self._as_tracks(lineage)
        calibration = calibrate(scene, present, settings)
        links = score_links(scene, calibration, settings, job)
        if settings.model:
            from napari_vtl.link.learning.rescoring import check_model_fits, rescored

            check_model_fits(settings, outlines, movie)
            solve(tracks := trellis_of(scene, calibration, links), job)
            calibration, links = rescored(outlines, movie, (scene, calibration, links, tracks), settings, job)
        self.trellis = trellis_of(scene, calibration, links.take(links.sister != links.target))
        self.body = calibration.likeness.body(scene.regions.radius)
        self.usual_body = float(np.median(self.body)) or 1.0
        self.usual_step = calibration.estimates()["step_size"]
        self._regions, self._usual_fullness = scene.regions, np.median(scene.regions.fullness)
        is_cell = lineage.nodes["kind"][self.nodes] == Kind.CELL
        touching, size = _touching(scene, outlines, is_cell), scene.relative_size
        pieces = touching[:, np.logaddexp(*size[touching]) < np.log(LARGEST_CELL)]
        pairs = [sharing_pairs(lineage, self.nodes[is_cell]), self.nodes[pieces]]
        self._pairs = np.unique(np.concatenate([*pairs, *(pair[::-1] for pair in pairs)], axis=1), axis=1)

        credit = self.trellis.events["gain"][: len(scene), 0]
        threads = Threads(scene, present.chosen_links(), is_cell)
        confidence = lineage.detections.confidence[lineage.nodes["detection"][self.nodes]]
        traits = own_traits(scene, confidence, self.margin, self.usual_body)
        traits["like a mother"], traits["like two"] = calibration.division.mother, np.zeros(len(scene))
        if scene.has_outlines:
            doubles = learn_doubles(outlines, scene, is_cell.astype(int), touching, movie, job)
            traits["like two"] = doubles.evidence.clip(-6, 8) / 2
        traits |= traits_in_time(scene, threads, touching, traits, self.usual_body)
        traits["credit"] = (credit - np.median(credit)).clip(-20, 8)  # how well its best link fits
        traits["second cell"] = np.maximum(calibration.count_gain[:, 1], NO_SECOND_CELL)
        given = {"outlines": scene.has_outlines, "images": movie is not None, "confidence": confidence.any()}
        traits |= {f"without {name}": np.full(len(scene), not has) for name, has in given.items()}
        traits["share"] = is_share(lineage, self.nodes)
        if movie is not None and scene.has_outlines:
            self.images = Images(movie, self.usual_body)
            traits |= traits_in_images(self.images, lineage, self.nodes, threads, size, job)
        self._keep(traits)
        self.weigh_outlines()

    def weigh_outlines(self) -> None:
        """Add the log odds of "no cell" and of "two cells" to the traits."""
        self._keep({kind: log_odds(kind, self.clues_of_outlines()).clip(-7, 5) for kind in OUTLINE_ODDS})

    def clues_of_outlines(self) -> Clues:
        return {name: values[:-1] for name, values in self._traits.items() if name not in OUTLINE_ODDS}

    def _keep(self, traits: Clues) -> None:
        for name, values in traits.items():  # in half precision, since there are some seventy for each cell
            self._traits[name] = np.append(values, UNSCORED.get(name, 0)).astype(np.float16)

    def rows(self, lineage: Lineage, nodes: np.ndarray) -> np.ndarray:
        """Each node's row, or NONE if it has none or has been moved off the place that was scored."""
        rows = self._row[np.minimum(nodes, len(self._row) - 1)]
        known = np.flatnonzero(rows != NONE)
        if len(known):
            moved = (lineage.positions(nodes[known]) - self._position[rows[known]]) * lineage.grid.aspect
            rows[known[np.linalg.norm(moved, axis=1) > self.body[rows[known]]]] = NONE
        return rows

    def traits_of(self, rows: np.ndarray) -> Clues:
        """How these rows differ from the movie's usual cell. NONE is like it."""
        return _Traits(self._traits, rows)

    def trait(self, name: str, lineage: Lineage, nodes: Sequence[int] | np.ndarray) -> np.ndarray:
        return self.traits_of(self.rows(lineage, np.array(nodes, np.int64)))[name]

    def traits_together(self, pairs: np.ndarray) -> dict[str, np.ndarray]:
        """Of what each pair of nodes covered when they were scored, even if they have been merged since."""
        rows, fullness = self._row[pairs], np.zeros(0)
        if pairs.size:
            both = self._regions.take(rows.ravel()).united(np.tile(np.arange(pairs.shape[1]), 2))
            fullness = both.fullness - self._usual_fullness
        traits = self.traits_of(rows)
        return {
            "size": np.logaddexp(*traits["size"]),
            "lesser size": traits["size"].min(axis=0),
            "lesser brightness": traits["brightness"].min(axis=0),
            "lesser credit": traits["credit"].min(axis=0),
            "no cell": traits["no cell"].max(axis=0),
            **{name: traits[name].max(axis=0) for name in OF_A_PAIR},
            "two cells": traits["two cells"].max(axis=0),
            "fullness": fullness.clip(-0.3, 0.1),
            "shared": np.equal(*self._detection[pairs]).astype(float),
        }

    def has_scored(self, nodes: np.ndarray) -> np.ndarray:
        return self._row[np.minimum(nodes, len(self._row) - 1)] != NONE

    def first_pairs_of(self, nodes: np.ndarray) -> np.ndarray:
        """The pairs that these nodes were in when they were scored, whatever has become of them."""
        spans = (self._pairs[0].searchsorted(nodes, side) for side in ("left", "right"))
        return self._pairs[:, ranges(*spans)]

    def pairs_of(self, lineage: Lineage, tracks: np.ndarray) -> np.ndarray:
        """Two rows of nodes: each cell of these tracks that may be one with another, and that other.

        They share a detection, or they touch and are together no larger than a cell can be.
        """
        nodes = lineage.nodes_with_any("track", tracks)
        pairs = self.first_pairs_of(nodes)
        pairs = pairs[:, (pairs[0] < pairs[1]) | ~np.isin(pairs[1], nodes)]  # each only once
        rows = lineage.nodes[pairs]
        return pairs[
            :, ((rows["kind"] == Kind.CELL) & (rows["detection"] == self._detection[pairs])).all(axis=0)
        ]

    def around(self, lineage: Lineage, nodes: np.ndarray, reach: int) -> np.ndarray:
        """These nodes, and those at most `reach` possible links from them."""
        rows = self.rows(lineage, nodes)
        if not np.any(rows != NONE):
            return np.unique(nodes)
        return np.union1d(nodes, self.nodes[self.trellis.around(rows[rows != NONE], reach)])

    def _as_tracks(self, lineage: Lineage) -> Trellis:
        """The lineage as the result of a pass of the linker, for the scores to be fitted to."""
        n, is_cell = len(self.nodes), lineage.nodes["kind"][self.nodes] == Kind.CELL
        earlier = seen_before(lineage, self.nodes)
        links = links_of(np.where(is_cell & (earlier != NO_NODE), self._row[earlier], NONE))
        tracks = build_trellis(lineage.frame[self.nodes], np.zeros((n, 3)), np.zeros(n), np.zeros(n), links)
        mark_used(tracks, is_cell, links, np.arange(len(links.source)))
        return tracks


class _Traits(Clues):
    """Each is looked up when it is first needed. One that was not measured, for want of images, is 0."""

    def __init__(self, traits: Clues, rows: np.ndarray) -> None:
        self._all, self._rows = traits, rows

    def __missing__(self, name: str) -> np.ndarray:
        unmeasured = np.full(self._rows.shape, UNSCORED.get(name, 0), np.float32)
        self[name] = self._all[name][self._rows].astype(np.float32) if name in self._all else unmeasured
        return self[name]


def _touching(scene: Scene, outlines: Detections, is_cell: np.ndarray) -> np.ndarray:
    """The cells that touch, as two rows."""
    nearest, rows = scene.neighbours.nearest, outlines.rows
    if not scene.has_outlines:
        return np.zeros((2, 0), np.int64)
    one, other = np.repeat(np.arange(len(scene)), nearest.shape[1]), nearest.ravel()
    possible = (other != NONE) & is_cell[one] & is_cell[other]
    for first, second in ((one, other), (other, one)):
        possible &= (rows["start"][first] < rows["stop"][second] + 2).all(axis=1)
    one, other = one[possible], other[possible]
    return np.stack([one, other])[:, touch(outlines, one, other)]


def reviewed_nodes(lineage: Lineage, nodes: np.ndarray) -> np.ndarray:
    """Those that exist and are no bridges, in frame order."""
    nodes = nodes[(lineage.nodes["kind"][nodes] != Kind.REMOVED) & ~is_bridge(lineage, nodes)]
    return nodes[np.argsort(lineage.frame[nodes], kind="stable")]


def links_of(earlier: np.ndarray) -> Links:
    """The migrations and divisions that these predecessors amount to. Larger families are left out."""
    later = np.flatnonzero(earlier != NONE)
    later = later[np.argsort(earlier[later], kind="stable")]
    source, first, count = np.unique(earlier[later], return_index=True, return_counts=True)
    sister = np.where(count == 2, later[first + count - 1], NONE)
    source, target, sister = np.array([source, later[first], sister], np.int32)
    return Links(source, target, sister, np.zeros(len(source), np.float32)).take(count <= 2)


def mark_used(trellis: Trellis, is_cell: np.ndarray, links: Links, places: np.ndarray) -> None:
    """Put a cell in each marked row, and use these links, which stand at `places` among the trellis's."""
    trellis.counts[:] = trellis.starts[:] = trellis.ends[:] = is_cell
    trellis.starts[np.concatenate([links.target, links.sister[links.sister != NONE]])] = 0
    trellis.ends[links.source] = 0
    trellis.events["used"][3 * len(is_cell) + places] = 1
