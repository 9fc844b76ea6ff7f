"""One movie's detections as the scores see them."""

from functools import cached_property

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.mask_kernels import shared_pixels
from napari_vtl.link.scores.neighbours import Neighbours
from napari_vtl.link.scores.ranking import best_links
from napari_vtl.link.scores.regions import measure_regions
from napari_vtl.link.scores.shared_area import SharedArea
from napari_vtl.link.touching import touch
from napari_vtl.link.trellis import NONE
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.masks import as_3d
from napari_vtl.model.movie import Movie


class Scene:
    """The detections must be in frame order."""

    has_rivals = False  # whether outlines overlap, so that only some of them can be cells

    def __init__(
        self,
        detections: Detections,
        movie: Movie | None,
        reach: int,
        job: Job,
        drift: np.ndarray | None = None,
    ) -> None:
        self.grid = detections.grid
        self.has_outlines = detections.has_outlines
        self.pixels = detections.size.copy()
        self.confidence = detections.confidence.copy()
        self.rejected = np.zeros(len(detections), bool)  # as debris, by an earlier linking
        self.regions = measure_regions(detections, movie, job)
        self.neighbours = Neighbours(self.regions, self.grid, job, drift)
        self.reach = reach  # how many of the nearest detections in another frame are looked at
        everything = np.ones(len(detections), bool)
        self.adjacent = self.neighbours.pairs(reach, 1, everything, everything)
        self._across_gaps: dict[int, tuple[np.ndarray, ...]] = {}
        self._detections, self._masks = detections, detections.packed()

    def __len__(self) -> int:
        return len(self.regions)

    def overlap(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """The Jaccard index of each pair, with the drift between their frames taken out."""
        drift, frame = self.neighbours.drift / self.grid.aspect, self.regions.frame
        shift = as_3d(np.rint(drift[frame[target]] - drift[frame[source]]).astype(np.int32), 0)
        shared = shared_pixels(source, target, shift, *self._masks) * self.grid.aspect.prod()
        return (shared / (self.regions.size[source] + self.regions.size[target] - shared)).astype(np.float32)

    def share_inside(self, part: np.ndarray, whole: np.ndarray, overlap: np.ndarray) -> np.ndarray:
        """How much of each part lies in its whole, from their `overlap`."""
        size = self.regions.size
        return overlap * (size[part] + size[whole]) / (1 + overlap) / size[part]

    def across_gaps(self, span: int, sources: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, ...]:
        """Pairs `span` frames apart, and their overlap, for the detections marked when first asked."""
        if span not in self._across_gaps:
            pairs = self.neighbours.pairs(self.reach - 1, span, sources, targets)
            self._across_gaps[span] = (*pairs, self.overlap(*pairs))
        return self._across_gaps[span]

    @cached_property
    def adjacent_overlap(self) -> np.ndarray:
        return self.overlap(*self.adjacent)

    def cuts(self, frames: int) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of regions that touch, and are one region within so many frames. The smaller is first."""
        size, nearest = self.regions.size, self.neighbours.nearest
        piece, rest = np.repeat(np.arange(len(self)), nearest.shape[1]), nearest.ravel()
        smaller = (rest != NONE) & (size[piece] < size[rest])
        piece, rest = piece[smaller], rest[smaller]
        fuse = self.are_one_within(frames, piece, rest)
        piece, rest = piece[fuse], rest[fuse]
        touching = touch(self._detections, piece, rest)
        return piece[touching], rest[touching]

    def are_one_within(self, frames: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Whether each pair of regions lies in one region, at most so many frames later or earlier."""
        fuse = np.zeros(len(first), bool)
        for home in self.homes:
            one, other = first, second
            for _ in range(frames):
                one, other = home[one], home[other]
                fuse |= (one == other) & (one != NONE)
        return fuse

    @cached_property
    def homes(self) -> np.ndarray:
        """The region that each lies in a frame later, and a frame earlier. A last entry keeps NONE so."""
        homes = np.full((2, len(self) + 1), NONE, np.int32)
        for home, (part, whole) in zip(homes, (self.adjacent, self.adjacent[::-1]), strict=True):
            inside = self.share_inside(part, whole, self.adjacent_overlap)
            best = best_links(part, inside) & (inside > constants.LIES_IN)
            home[part[best]] = whole[best]
        return homes

    @cached_property
    def shared_area(self) -> SharedArea:
        typical_size = self.regions.size / np.exp(self.relative_size)
        return SharedArea(self.regions, typical_size, *self.adjacent, self.adjacent_overlap)

    @cached_property
    def edge_distance(self) -> np.ndarray:
        """From each centroid to the nearest edge of the field. A single plane has no top or bottom."""
        aspect, shape = self.grid.aspect, np.array(self.grid.shape)
        inside = np.minimum(self.regions.position, (shape - 1) * aspect - self.regions.position) + aspect / 2
        return np.maximum(inside[:, shape > 1].min(axis=1, initial=np.inf), 0)

    @cached_property
    def relative_size(self) -> np.ndarray:
        """The logarithm of each size over that of a typical cell at the time."""
        return self.regions.form[:, 0] - self.typical_log_size(self.regions.frame)

    @cached_property
    def diameter(self) -> float:
        """That of a typical cell."""
        radius = self.regions.radius
        return 2 * float(np.quantile(radius, 0.5, weights=radius, method="inverted_cdf"))

    def typical_log_size(self, frames: np.ndarray) -> np.ndarray:
        log_size, frame = self.regions.form[:, 0], self.regions.frame
        count = min(len(self) // constants.POOLED_SIZES, self.grid.frame_count // constants.POOLED_FRAMES)
        pools = np.array_split(np.arange(len(self)), max(1, count))
        # Weighted by radius, so that specks count for little however many they are.
        medians = [
            np.quantile(log_size[pool], 0.5, weights=self.regions.radius[pool], method="inverted_cdf")
            for pool in pools
        ]
        return np.interp(frames, [frame[pool].mean() for pool in pools], medians)
