"""Propose cells that segmentation missed: in the holes of a sheet, and where the image shows a lost cell."""

from collections import defaultdict
from collections.abc import Callable

import cv2
import numpy as np
from scipy import ndimage

from napari_vtl.link import constants
from napari_vtl.link.outlines.proposals import Change, Proposal, Proposals
from napari_vtl.link.presence import look_for, signal_of
from napari_vtl.link.repairs.kmeans import split_outline
from napari_vtl.link.scores.calibration import Solution
from napari_vtl.link.scores.regions import frame_bounds
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.trellis import NONE, Trellis
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.outline import Outline


def propose_holes(proposals: Proposals, scene: Scene, miss_probability: float, job: Job) -> None:
    """A hole of a cell's size in a 2D sheet, which cells cover in the frames before and after."""
    grid, taken = scene.grid, _taken_pixels(proposals, scene)
    reach = max(constants.NARROWEST_HOLE * scene.diameter / 2, 1)
    least, usual, most = np.array(constants.HOLE_SIZES) * np.pi / 4 * scene.diameter**2

    def wide_parts(mask: np.ndarray) -> np.ndarray:
        # Opening by a disc, which takes no longer for a large one.
        core = cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, 5) > reach
        wide = mask & (cv2.distanceTransform((~core).view(np.uint8), cv2.DIST_L2, 5) <= reach)
        return cv2.connectedComponents(wide.view(np.uint8), connectivity=4)[1]

    def holes_in(frame: int) -> list[Outline]:
        others = [other for other in (frame - 1, frame + 1) if 0 <= other < grid.frame_count]
        covered = np.mean(
            [
                cv2.morphologyEx(taken(other).view(np.uint8), cv2.MORPH_CLOSE, np.ones((3, 3)))
                for other in others
            ],
            axis=0,
        )
        free = wide_parts(~taken(frame))
        # A hole at the sheet's rim is open to the outside, and is only as much as is covered both times.
        holes = wide_parts((free > 0) & ((np.bincount(free.ravel()) < most)[free] | (covered == 1)))
        outlines = [
            Outline(np.array([side.start for side in box]), holes[box] == number)
            for number, box in enumerate(ndimage.find_objects(holes), 1)
        ]
        return [
            hole
            for hole in outlines
            if least < hole.mask.sum() < most and covered[hole.box][hole.mask].mean() > constants.HOLE_COVERED
        ]

    rarity = np.log(min(miss_probability / constants.OFTEN_MISSED, 1))
    merit = constants.CELL_IN_HOLE + constants.HOLE_RARITY * rarity
    for frame, holes in enumerate(list(job.map("Looking for holes", holes_in, range(grid.frame_count)))):
        for hole in holes:
            row = proposals.add_unseen(frame, hole, merit)
            if row is not None and hole.mask.sum() > usual:
                halves = proposals.add_rows(frame, split_outline(hole, 2, grid.aspect))
                proposals.all.append(Proposal(Change.UNSEEN, row, (row,), halves, 2 * merit))


def propose_sightings(proposals: Proposals, first: Solution, movie: Movie, job: Job) -> None:
    """Follow each cell on from where its track ends, and back from where one starts, while it shows."""
    scene, calibration, _, tracks = first
    frame_of, links, taken_in = scene.regions.frame, tracks.chosen_links(), _taken_pixels(proposals, scene)
    skips = frame_of[links.target] - frame_of[links.source] > 1
    drift = scene.neighbours.drift / scene.grid.aspect
    sighted: dict[int, list[Outline]] = defaultdict(list)
    perhaps = constants.CELL_SIGHTED, constants.FOLLOWED_FOR
    surely = constants.STILL_THERE, constants.LONGEST_FOLLOWED
    for step, loose, at_gaps in ((1, tracks.ends, links.source), (-1, tracks.starts, links.target)):
        lost = np.union1d(np.flatnonzero(loose), at_gaps[skips])
        # A cell that has been there for long, and is lost far from the edge, is most likely there still.
        unexpected = calibration.endings[step > 0] < constants.UNEXPECTED
        is_still_there = unexpected & (loose > 0) & _has_lasted(tracks, step)
        following: list[tuple[Outline, np.ndarray, float, int]] = []  # with its signal, merit and frames left
        for done, frame in enumerate(range(len(movie))[::step]):
            job.progress("Looking for lost cells", done, len(movie))
            new = lost[frame_of[lost] == frame] if done < len(movie) - 1 else []
            if not following and not len(new):
                continue
            image, taken = movie.read(frame), taken_in(frame)
            for outline in sighted[frame]:
                taken[outline.box] |= outline.mask
            earlier, following = following, []
            for last, signal, merit, left in earlier:
                expected = last.moved(np.rint(drift[frame] - drift[frame - step]).astype(int), image.shape)
                seen = expected and look_for(signal, expected, image, taken)
                if seen and seen.strength > constants.SIGHTED:
                    if proposals.add_unseen(frame, seen.outline, merit) is None:
                        continue
                    sighted[frame].append(seen.outline)
                    taken[seen.outline.box] |= seen.outline.mask
                    following += [(seen.outline, signal, merit, left - 1)] * (left > 1)
            for row in new:
                outline = proposals.rows.outline(row)
                if (own := signal_of(image, taken, outline)) is not None:
                    following.append((outline, own, *(surely if is_still_there[row] else perhaps)))


def _has_lasted(tracks: Trellis, step: int) -> np.ndarray:
    """Mark the regions that a track, or its family, has led to for some frames, going this way in time."""
    links, lasted = tracks.chosen_links(), np.ones(len(tracks.frame), bool)
    divides = links.sister != NONE
    ends = np.append(links.source, links.source[divides]), np.append(links.target, links.sister[divides])
    earlier, later = ends[::step]
    for _ in range(constants.LASTING):
        lasted = np.bincount(later, lasted[earlier], len(lasted)) > 0
    return lasted


def _taken_pixels(proposals: Proposals, scene: Scene) -> Callable[[int], np.ndarray]:
    """A function of the frame: its found regions, and the unseen cells that have been proposed so far."""
    unseen = [one.whole for one in proposals.all if one.change is Change.UNSEEN]
    rows = np.concatenate([np.arange(proposals.found), np.array(unseen, np.int64)])
    rows = rows[np.argsort(proposals.rows.frame[rows], kind="stable")]
    bounds = frame_bounds(proposals.rows.frame[rows], scene.grid.frame_count)

    def taken(frame: int) -> np.ndarray:
        here = rows[bounds[frame] : bounds[frame + 1]]
        return proposals.rows.render(here, np.ones(len(here))) > 0

    return taken
