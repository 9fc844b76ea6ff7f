"""Each segmenter on the kind of image that it is for, and what all of them must have in common."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from balls import ball_labels, overlaps, photograph
from scipy import ndimage
from skimage.morphology import reconstruction

from napari_vtl.io.projects.presets import load_preset
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.segment.estimate import estimate_from
from napari_vtl.segment.example import example_at
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.segment.greyscale import reconstruct
from napari_vtl.segment.merging import merge_fragments
from napari_vtl.segment.sample import take_sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import FrameSteps, crop_margin, relevant_keys, steps_of, tunable_keys
from napari_vtl.segment.texture import local_deviation
from napari_vtl.simulate.scenarios import SCENARIOS, simulate
from napari_vtl.simulate.sheet import SHEET_DIAMETER, simulate_sheet

METHODS = {
    "bandpass": "phase-contrast-2d",
    "variance": "bright-field-2d",
    "template": "phase-contrast-2d",
    "ridge": "dic-2d",
    "tophat": "phase-contrast-2d",
    "reconstruction": "nuclei-2d",
    "histogram": "phase-contrast-2d",
}
CENTRES = np.array([(y, x) for y in (30, 80, 130) for x in (30, 80, 130)])
DISCS = ball_labels((160, 160), CENTRES, 24)


@cache
def scene(scenario):
    parameters = replace(SCENARIOS[scenario], shape=(256, 256), cell_count=14, frame_count=2)
    movie, truth = simulate(parameters, 3, Job(workers=1))
    labels = np.unique(truth.label_frame(0), return_inverse=True)[1]
    return movie.read(0), labels


def found(image, method, changes=None, **calibration):
    settings = Settings(segment=Settings().segment.changed({"method": method} | (changes or {})))
    return find_cells(Movie.from_array(image[None], **calibration), settings, Job(workers=1)).label_frame(0)


def prepared(image, method, changes=None):
    sample = take_sample(Movie.from_array(image[None]), Job(workers=1))
    given = Settings().segment.changed({"method": method} | (changes or {}))
    settings = estimate_from(sample, given, Job(workers=1))
    return sample.frames[0], settings, Scale.of_frame(sample.grid, 0, settings)


@pytest.mark.parametrize(
    ("method", "least"),
    list(zip(METHODS, [0.85, 0.65, 0.6, 0.55, 0.8, 0.75, 0.85], strict=True)),
)
def test_no_settings_are_needed(method, least):
    image, truth = scene(METHODS[method])
    assert overlaps(truth, found(image, method)).mean() > least


@pytest.mark.parametrize("method", METHODS)
def test_offset_gain_and_dtype_change_nothing(method):
    image = scene(METHODS[method])[0]
    labels = found(image, method)
    for saved in (image.astype(np.uint16) * 3 + 30000, image.astype(np.float32) / 4096, image * 1e-9 - 1e-6):
        assert np.array_equal(found(saved, method), labels)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(150, 150), (4, 50, 50), (1, 1), (3, 40)])
def test_nothing_is_found_in_nothing(method, shape):
    for image in (np.full(shape, 7), np.full(shape, np.nan), np.random.default_rng(0).normal(100, 5, shape)):
        assert not found(image, method).any()


@pytest.mark.parametrize("method", METHODS)
def test_stacks(method):
    truth = ball_labels((16, 90, 90), [(22, 25, 25), (24, 60, 62), (21, 22, 66)], 26, (3, 1, 1))
    labels = found(photograph(truth), method, spacing=(3, 1, 1))
    assert labels.max() == 3
    assert overlaps(truth, labels).min() > 0.5


@pytest.mark.parametrize("method", METHODS)
def test_a_step_reads_only_the_settings_that_it_names(method):
    """Else a preview, which keeps results by those names, would show stale ones."""
    changes = {"template.secondary": "variance", "second_watershed.on": "intensity"}
    frame, settings, scale = prepared(scene(METHODS[method])[0][:110, :110], method, changes)
    steps, results = steps_of(settings), FrameSteps(frame)
    assert set(tunable_keys(settings)) <= set(relevant_keys(settings))
    for step in steps:
        read = set()
        inputs = [results.result(name, settings, scale) for name in step.inputs]
        step.run(*inputs, Spy(settings, read), scale)
        unnamed = {key for key in read if not {key, key.partition(".")[0]} & set(step.keys)}
        assert not unnamed, step.name


class Spy:
    def __init__(self, section, read, prefix=""):
        self.__dict__.update(section=section, read=read, prefix=prefix)

    def __getattr__(self, name):
        value = getattr(self.section, name)
        if hasattr(value, "describe"):
            return Spy(value, self.read, f"{name}.")
        if not callable(value):
            self.read.add(self.prefix + name)
        return value


def test_only_later_steps_run_again():
    frame, settings, scale = prepared(photograph(DISCS), "bandpass")
    steps = FrameSteps(frame)
    before, filtered = steps.labels(settings, scale), steps.image("filtered", settings, scale)
    shrunk = settings.changed({"erosion": 0.1})
    assert np.count_nonzero(steps.labels(shrunk, scale)) < np.count_nonzero(before)
    assert steps.image("filtered", shrunk, scale) is filtered
    assert steps.image("filtered", settings.changed({"smoothing": 0.2}), scale) is not filtered


@pytest.mark.parametrize("method", METHODS)
def test_a_crop_shows_what_the_whole_frame_does(method):
    frame, settings, scale = prepared(scene(METHODS[method])[0], method)
    margin = crop_margin(settings, scale)
    whole = FrameSteps(frame).labels(settings, scale)[120:, 130:] > 0
    part = FrameSteps(frame.crop((slice(120 - margin, 256), slice(130 - margin, 256)))).labels(
        settings, scale
    )
    assert (whole & (part[margin:, margin:] > 0)).sum() > 0.95 * (whole | (part[margin:, margin:] > 0)).sum()


def test_dark_cells_are_told_from_bright_ones():
    image = photograph(DISCS)
    assert [prepared(each, "bandpass")[1].polarity for each in (image, -image)] == ["bright", "dark"]
    assert overlaps(DISCS, found(-image, "bandpass")).min() > 0.8


def test_a_top_hat_finds_bright_and_dark_cells_together():
    labels = found(photograph(DISCS, [100, -100] * 4 + [100]), "tophat")
    assert labels.max() == 9
    assert overlaps(DISCS, labels).min() > 0.8


def ringed(truth):
    """Round cells in bright field: a bright body in a dark rim."""
    rim = ndimage.grey_erosion(truth, 5) != ndimage.grey_dilation(truth, 3)
    return photograph(np.where(rim, 2, truth > 0), [15, -40], noise=2)


def test_a_clicked_example_parts_a_tight_cluster_of_several_sizes():
    cluster = [(40, 40), (40, 62), (59, 51), (59, 73), (59, 29), (78, 40), (78, 62), (125, 40)]
    truth = ball_labels((160, 160), cluster, 22)
    truth[ball_labels(truth.shape, [(120, 110)], 27) > 0] = 9
    image = ringed(truth)
    example = example_at(prepared(image, "bandpass")[0], (128, 37), 22)  # off the middle, as clicks are
    labels = found(image, "template", {"template.example": example, "cell_diameter": 22.0})
    assert labels.max() == 9
    assert overlaps(truth, labels).min() > 0.7


def test_a_second_method_finds_the_cells_that_are_not_round():
    truth = DISCS * (DISCS < 7)
    truth[122:136, 30:75] = 7
    image = ringed(truth)
    changes = {"cell_diameter": 24.0, "threshold": 0.65, "watershed.on": "off"}
    assert overlaps(truth, found(image, "template", changes))[6] == 0
    assert overlaps(truth, found(image, "template", changes | {"template.secondary": "variance"})).min() > 0.6


@pytest.mark.parametrize("click", [(-5, 10), (10, 500), (5, 5)])
def test_a_click_on_nothing_is_refused(click):
    with pytest.raises(VtlError, match="click in the middle of a cell"):
        example_at(prepared(1.0 * (DISCS == 9), "bandpass")[0], click, 24)


@pytest.mark.parametrize(("borders", "sign"), [("bright", 1), ("dark", -1)])
def test_ridges_part_a_sheet_of_cells_despite_gaps(borders, sign):
    image, truth = simulate_sheet()
    changes = {"ridge.borders": borders, "cell_diameter": SHEET_DIAMETER}
    assert overlaps(truth, found(sign * image, "ridge", changes)).mean() > 0.7


def test_fragments_join_across_weak_lines_only():
    labels = np.repeat(np.arange(1, 5), 10)[None].repeat(20, axis=0)
    borders = np.zeros(labels.shape)
    borders[:, 20] = 2
    merged = merge_fragments(labels, borders, 400, 1)[0, ::10]
    assert merged[0] == merged[1] != merged[2] == merged[3]


def test_histograms_follow_a_movie_that_fades():
    frames = np.array([photograph(DISCS, level, seed=level) for level in (200, 150, 100, 60, 30)])
    settings = Settings().changed({"segment.method": "histogram"})
    cells = find_cells(Movie.from_array(frames), settings, Job())
    assert min(overlaps(DISCS, cells.label_frame(t)).mean() for t in range(5)) > 0.8


@pytest.mark.parametrize(
    ("preset", "scenario", "least"),
    [
        ("fluorescent-nuclei", "nuclei-2d", 0.8),
        ("cytoplasm", "nuclei-2d", 0.6),
        ("phase-contrast", "phase-contrast-2d", 0.7),
        ("bright-field", "bright-field-2d", 0.6),
        ("dic", "dic-2d", 0.5),
    ],
)
@pytest.mark.parametrize("zoom", [1, 2])
def test_presets_hold_at_another_magnification(preset, scenario, least, zoom):
    image, truth = scene(scenario)
    image = ndimage.zoom(image.astype(float), zoom, order=1, grid_mode=True, mode="nearest")
    image += np.random.default_rng(0).normal(
        0, (zoom - 1) * np.diff(scene(scenario)[0][:20] * 1.0).std() / 2, image.shape
    )
    cells = find_cells(Movie.from_array(image[None]), load_preset(preset), Job())
    assert overlaps(np.kron(truth, np.ones((zoom, zoom), int)), cells.label_frame(0)).mean() > least


def test_the_cytoplasm_preset_keeps_arms_and_dark_nuclei():
    y, x = np.indices((110, 110)) - 55
    radius, truth, light = np.hypot(y, x), [], []
    for label, arms in enumerate((2, 3, 4, 3), 1):
        depth = 1 - radius / (28 + 12 * np.cos(arms * np.arctan2(y, x) + label))
        truth.append(label * (depth > 0))
        light.append((depth > 0) * (0.25 + depth) * np.where(radius < 12, 0.2, 1) * (60 + 20 * label))
    truth, image = np.hstack(truth), ndimage.gaussian_filter(np.hstack(light), 1)
    movie = Movie.from_array(image[None] + np.random.default_rng(0).normal(0, 2, image.shape))
    labels = find_cells(movie, load_preset("cytoplasm"), Job()).label_frame(0)
    assert labels.max() == 4
    assert overlaps(truth, labels).min() > 0.85


@pytest.mark.parametrize("shape", [(60, 70), (6, 20, 25), (1, 9)])
def test_reconstruction_is_scikit_images(shape):
    ceiling = ndimage.gaussian_filter(np.random.default_rng(0).random(shape, np.float32), 0.7)
    seed = np.where(ceiling > np.quantile(ceiling, 0.995), ceiling, 0)
    sides = ndimage.generate_binary_structure(len(shape), 1)
    assert np.array_equal(reconstruct(seed, ceiling), reconstruction(seed, ceiling, footprint=sides))


def test_local_deviation_is_the_standard_deviation_in_the_window():
    image = np.random.default_rng(0).random((20, 20), np.float32)
    expected = ndimage.generic_filter(image, np.std, 5)
    assert local_deviation(image, 2 / 3**0.5, "square") == pytest.approx(expected, abs=1e-4)
