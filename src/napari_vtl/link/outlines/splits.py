"""Propose to split the regions that look like two cells, or that a track runs into or comes out of."""

import numpy as np
from scipy import ndimage

from napari_vtl.link import constants
from napari_vtl.link.outlines.doubles import Doubles
from napari_vtl.link.outlines.hills import Relief
from napari_vtl.link.outlines.proposals import Change, Proposal, Proposals
from napari_vtl.link.repairs.kmeans import split_outline
from napari_vtl.link.scores.calibration import Solution
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.trellis import NONE, Trellis
from napari_vtl.model.detections import Detections
from napari_vtl.model.frames import finite
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.outline import Outline

Cut = tuple[list[Outline], float]  # the shares, and a score for how they came about


def propose_splits(
    proposals: Proposals, first: Solution, doubles: Doubles, movie: Movie | None, job: Job
) -> None:
    scene, calibration, _, tracks = first
    suspect = doubles.evidence[: len(scene)] + np.log(doubles.rate) > constants.WORTH_SPLITTING
    suspect |= (tracks.counts > 1) | _beside_loose_ends(scene, tracks)
    suspect |= _after_mothers(scene, calibration.division.mother)
    suspect &= (scene.pixels >= 2 * constants.LEAST_CLUSTER) & (scene.relative_size > -constants.PIECE_BELOW)
    found, frame_of = proposals.rows.take(np.arange(len(scene))), scene.regions.frame

    def cut_in(frame: int) -> list[tuple[int, Cut]]:
        image = None if movie is None else movie.read(frame)
        relief = Relief(image, scene.grid, scene.diameter)
        rows = np.flatnonzero(suspect & (frame_of == frame)).tolist()
        return [
            (row, cut) for row in rows for cut in _cuts(found, row, int(tracks.counts[row]), relief, image)
        ]

    frames = np.unique(frame_of[suspect]).tolist()
    for frame, cuts in zip(frames, job.map("Trying to split outlines", cut_in, frames), strict=True):
        rows = iter(proposals.add_rows(frame, [share for _, (shares, _) in cuts for share in shares]))
        for row, (shares, merit) in cuts:
            proposals.all.append(Proposal(Change.SPLIT, row, (row,), [next(rows) for _ in shares], merit))


def _beside_loose_ends(scene: Scene, tracks: Trellis) -> np.ndarray:
    """The regions in which a cell may have been before its track starts, or after it ends."""
    frame, links = scene.regions.frame, tracks.chosen_links()
    skips, divides = frame[links.target] - frame[links.source] > 1, links.sister != NONE
    ends = np.concatenate([np.flatnonzero(tracks.ends), links.source[skips]])
    starts = np.concatenate(
        [np.flatnonzero(tracks.starts), links.target[skips | divides], links.sister[divides]]
    )
    marked = np.zeros(len(scene) + 1, bool)
    for home, regions in zip(scene.homes, (ends, starts), strict=True):
        for _ in range(constants.HIDDEN_FOR):
            regions = home[regions]
            marked[regions] = True
    return marked[:-1]


def _after_mothers(scene: Scene, like_a_mother: np.ndarray) -> np.ndarray:
    """The regions in which the daughters of a cell may be, if it looks as though it divides."""
    least, frames = constants.AFTER_A_MOTHER
    marked, regions = np.zeros(len(scene) + 1, bool), np.flatnonzero(like_a_mother > least)
    for _ in range(frames):
        regions = scene.homes[0][regions]
        marked[regions] = True
    return marked[:-1]


def _cuts(found: Detections, row: int, held: int, relief: Relief, image: np.ndarray | None) -> list[Cut]:
    """Along a dark valley, or else across a waist, or else by k-means. And around a bright part."""
    count, outline, cuts = max(held, 2), found.outline(row), []

    def is_fair(shares: list[Outline]) -> bool:
        return min(share.mask.sum() for share in shares) > constants.LEAST_SHARE * found.size[row] / count

    for by_light in (False,) if image is None else (True, False):
        if (shares := relief.cut(found, row, count, by_light=by_light)) and is_fair(shares):
            cuts.append((shares, 0.0))
            break
    if not cuts and held < 2:  # a cluster has its k-means already
        cuts.append((split_outline(outline, count, found.grid.aspect), constants.BLIND_CUT))
    if image is not None and count == 2 and (shares := _bright_and_dim(outline, image)) and is_fair(shares):
        cuts.append((shares, 0.0))
    return cuts


def _bright_and_dim(outline: Outline, image: np.ndarray) -> list[Outline] | None:
    """A bright cell on a dim one makes no valley, but a step. The dim one lies mostly to one side of it."""
    values = finite(image[outline.box])
    inside = np.sort(values[outline.mask])
    dim, bright = inside[len(inside) // 4], inside[-len(inside) // 8]
    if bright - dim < constants.LEAST_STEP_UP * (dim - values.min()):
        return None
    spots, count = ndimage.label(outline.mask & (values > (dim + bright) / 2))
    if not count:
        return None
    spot = ndimage.binary_dilation(spots == 1 + np.bincount(spots.ravel())[1:].argmax()) & outline.mask
    cross = ndimage.generate_binary_structure(2, 1).reshape((1, 3, 3)[-image.ndim :])
    parts, count = ndimage.label(ndimage.binary_opening(outline.mask & ~spot, cross, iterations=2))
    if not count:
        return None
    rest = parts == 1 + np.bincount(parts.ravel())[1:].argmax()
    # The thin rim around the bright cell is its own.
    is_dim = ndimage.distance_transform_edt(~rest) < ndimage.distance_transform_edt(~spot)
    return [
        Outline.from_pixels(np.argwhere(outline.mask & part) + outline.start) for part in (is_dim, ~is_dim)
    ]
