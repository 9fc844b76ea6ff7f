"""Cells that were never outlined: places that look like the movie's usual cell, and have none."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from napari_vtl.correct.following import Sighting
from napari_vtl.model.frames import finite
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Kind, Lineage
from napari_vtl.model.outline import Outline
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.images import Images, is_free, moved_to
from napari_vtl.review.mistake_odds import Clues
from napari_vtl.review.tracing import is_in_view, trace

SEARCHED_FRAMES = 20  # spread over the movie. What is found there is followed both ways.
MODELS = 30  # cells of a searched frame, whose mean is the usual cell
LEAST_LIKENESS = 0.45
MOST_FOLLOWED, LONGEST = 40, 60  # places, and frames each way
CLEAR_OF_CELLS = 0.5  # of a place's outline


class Unseen(NamedTuple):
    steps: tuple[Sighting, ...]
    shown: Sighting
    clues: dict[str, float]


def find_unseen(lineage: Lineage, evidence: Evidence, job: Job) -> list[Unseen]:
    images = evidence.images
    if images is None:
        return []
    frames = np.unique(np.linspace(0, lineage.grid.frame_count - 1, SEARCHED_FRAMES).round().astype(int))
    radii = np.minimum(images.radius / lineage.grid.aspect, np.array(lineage.grid.shape) / 2)
    places = np.indices(2 * radii.astype(int) + 1).reshape(len(radii), -1).T - radii.astype(int)
    ball = Outline.from_pixels(places[np.linalg.norm(places / radii, axis=1) <= 1])
    peaks = []
    for done, frame in enumerate(frames.tolist()):
        job.progress("Looking for missed cells", done, len(frames))
        peaks += _peaks(lineage, evidence, images, frame, radii)
    found: list[Unseen] = []
    for frame, position, clues in sorted(peaks, key=lambda peak: -peak[2]["like a cell"]):
        known = [step.position for unseen in found for step in unseen.steps if step.frame == frame]
        apart = np.linalg.norm((np.reshape(known, (-1, len(radii))) - position) * lineage.grid.aspect, axis=1)
        if len(found) < MOST_FOLLOWED and apart.min(initial=np.inf) > 1.5 * images.radius:
            job.check()
            found += _followed(lineage, evidence, images, ball, Sighting(frame, position), clues)
    return found


def clues_of_unseen(found: list[Unseen]) -> Clues:
    return {name: np.array([unseen.clues[name] for unseen in found]) for name in found[0].clues}


def _peaks(
    lineage: Lineage, evidence: Evidence, images: Images, frame: int, radii: np.ndarray
) -> list[tuple[int, np.ndarray, dict[str, float]]]:
    cells = lineage.select(Kind.CELL, frame)
    if not len(cells):
        return []
    half, image = np.ceil(1.4 * radii / images.step).astype(int), finite(images.coarse(frame))
    middles = images.to_coarse(lineage.positions(cells)).clip(0, np.array(image.shape) - 1)
    usual = np.mean([images.window(frame, at, half) for at in middles[:: len(cells) // MODELS + 1]], axis=0)
    usual -= usual.mean()
    if (energy := float((usual**2).sum())) == 0:
        return []
    image = image - image.mean()
    together = signal.fftconvolve(np.pad(image, np.c_[half, half], "edge"), np.flip(usual), "valid")
    mean, square = (
        ndimage.uniform_filter(values, usual.shape, mode="nearest") for values in (image, image**2)
    )
    spread = np.maximum(square - mean**2, 1e-6 * energy / usual.size) * usual.size
    likeness, contrast = together / np.sqrt(energy * spread), together / energy
    of_cells = np.median(likeness[tuple(middles.T)])
    at = np.argwhere(
        (likeness > LEAST_LIKENESS) & (likeness == ndimage.maximum_filter(likeness, 2 * half + 1))
    )
    positions = images.to_pixels(at)
    kept = is_free(lineage, frame, positions) & is_in_view(evidence, lineage, positions)
    noise = 1.5 * float(np.median(np.abs(contrast - np.median(contrast)))) + 1e-3
    return [
        (
            frame,
            position,
            {
                "like a cell": float(likeness[place]),
                "as like as the others": float(np.clip(likeness[place] - of_cells, -0.4, 0.1)),
                "contrast": float(np.log(np.clip(contrast[place], 0.02, 1))),
                "stands out": float(np.log(np.clip(contrast[place] / noise, 1, 20))),
            },
        )
        for place, position in zip(map(tuple, at[kept]), positions[kept], strict=True)
    ]


def _followed(
    lineage: Lineage,
    evidence: Evidence,
    images: Images,
    ball: Outline,
    peak: Sighting,
    clues: dict[str, float],
) -> list[Unseen]:
    """One, or none if it is mostly another cell, or was outlined and set aside."""
    shape, (frame, position, *_) = lineage.grid.shape, peak
    outline = moved_to(ball, position, shape)
    if outline is None or (free := is_free(lineage, frame, outline.pixels()).mean()) < CLEAR_OF_CELLS:
        return []
    aside = lineage.nodes["outline"][lineage.select(Kind.NOT_A_CELL, frame)]
    if lineage.detections.render(aside, np.ones(len(aside)), outline.box)[outline.mask].mean() > 0.3:
        return []
    look = images.look_of(frame, outline)
    back, on = (
        list(trace(evidence, lineage, look, frame + step, position, step, LONGEST)) for step in (-1, 1)
    )
    positions = np.array([*(match.position for match in back[::-1]), position, *(m.position for m in on)])
    steps = tuple(
        Sighting(number, at, outline=moved_to(ball, at, shape))
        for number, at in enumerate(positions, frame - len(back))
    )
    travel = np.linalg.norm(np.ptp(positions, axis=0) * lineage.grid.aspect)
    usual_travel = evidence.usual_step * np.sqrt(len(steps))
    clues = clues | {
        "hard movie": float(evidence.traits_of(np.zeros(1, int))["hard movie"][0]),
        "clear of cells": float(free),
        "long": float(np.log(len(steps))),
        "steady look": float(np.mean([match.likeness for match in back + on] or [0])),
        "moves": float(np.log(np.clip(travel / usual_travel, 0.2, 2))),
    }
    # Shown where it meets a track, it is one question with that track's loose end.
    meets = [
        step
        for step, beyond in ((steps[0], steps[0].frame - 1), (steps[-1], steps[-1].frame + 1))
        if 0 <= beyond < lineage.grid.frame_count and not is_free(lineage, beyond, step.position[None])[0]
    ]
    return [Unseen(steps, [*meets, steps[len(back)]][0], clues | {"meets a track": len(meets)})]
