"""Draw the pictures of segmentation in docs/ from simulations: `python scripts/segmenter_pictures.py`."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from skimage.segmentation import find_boundaries

from napari_vtl.io.projects.presets import load_preset
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.preprocess.clean import clean_movie
from napari_vtl.segment.estimate import estimate_from
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.segment.sample import take_sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import FrameSteps
from napari_vtl.simulate.dish import simulate_dish
from napari_vtl.simulate.scenarios import SCENARIOS, simulate
from napari_vtl.simulate.sheet import SHEET_DIAMETER, simulate_sheet

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "images"
IMAGES = {
    "bandpass": "nuclei-2d",
    "variance": "bright-field-2d",
    "template": "phase-contrast-2d",
    "histogram": "phase-contrast-2d",
    "tophat": "phase-contrast-2d",
    "reconstruction": "nuclei-2d",
}
OUTLINE = (0, 210, 255)  # blue, green, red


def panel(image: np.ndarray, labels: np.ndarray | None = None) -> np.ndarray:
    low, high = np.nanpercentile(image, [0.2, 99.8])
    grey = np.clip(np.nan_to_num(image - low) / (high - low), 0, 1)
    picture = np.repeat((63 * grey).astype(np.uint8)[..., None] * 4, 3, axis=2)  # 64 greys keep files small
    if labels is not None:
        picture[find_boundaries(labels, mode="inner")] = OUTLINE
    return np.pad(picture, ((0, 0), (0, 4), (0, 0)), constant_values=255)


def save(name: str, *panels: np.ndarray) -> None:
    cv2.imwrite(str(FOLDER / f"{name}.png"), np.hstack(panels)[:, :-4], [cv2.IMWRITE_PNG_COMPRESSION, 9])


def method_picture(method: str, scenario: str) -> None:
    parameters = replace(SCENARIOS[scenario], shape=(176, 240), cell_count=13, frame_count=5)
    sample = take_sample(simulate(parameters, 1, Job())[0], Job())
    settings = estimate_from(sample, Settings().segment.changed({"method": method}), Job())
    frame, scale = sample.frames[4], Scale.of_frame(sample.grid, 4, settings)
    steps = FrameSteps(frame)
    filtered = steps.image("filtered", settings, scale)
    save(
        f"segmenter-{method}",
        panel(frame.image),
        panel(filtered),
        panel(frame.image, steps.labels(settings, scale)),
    )


def ridge_picture() -> None:
    sample = take_sample(Movie.from_array(simulate_sheet((240, 240))[0][None]), Job())
    given = load_preset("dic").segment.changed({"cell_diameter": SHEET_DIAMETER})
    settings, frame = estimate_from(sample, given, Job()), sample.frames[0]
    steps, scale = FrameSteps(frame), Scale.of_frame(sample.grid, 0, settings)
    borders, labels = (steps.image(name, settings, scale) for name in ("borders", "labels"))
    save("segmenter-ridge", panel(frame.image), panel(borders), panel(frame.image, labels))


def preprocessing_picture() -> None:
    movie, plain = Movie.from_array(simulate_dish(shake=2, well=True).images), load_preset("bright-field")
    cleaning = plain.changed(
        {"preprocess.stabilize": True, "preprocess.background": "median", "preprocess.microwells": True}
    )
    before, after = (
        panel(movie.read(12), find_cells(movie, s, Job()).label_frame(12)) for s in (plain, cleaning)
    )
    save("preprocessing", before, panel(clean_movie(movie, cleaning.preprocess, Job()).read(12)), after)


if __name__ == "__main__":
    for method, scenario in IMAGES.items():
        method_picture(method, scenario)
    ridge_picture()
    preprocessing_picture()
