import numpy as np
import pytest
from balls import ball_labels, photograph

import napari_vtl as vtl
from napari_vtl.io.images.samples import sample_folder
from napari_vtl.io.projects.presets import load_preset
from napari_vtl.io.projects.settings_file import read_settings, write_settings
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.segment.choice import estimate_settings

FRAMES = np.array([photograph(ball_labels((90, 90), [(25, 25), (60, 60)], 20), seed=n) for n in range(2)])


def method_for(settings, frames=FRAMES):
    return estimate_settings(Movie.from_array(frames), settings, Job(workers=1)).segment.method


@pytest.mark.parametrize(
    ("changes", "method"),
    [
        ({}, "network"),
        ({"segment.cell_diameter": 20.0, "segment.edge_margin": 5, "link.divisions": False}, "network"),
        ({"segment.network.min_confidence": 0.6}, "network"),
        ({"segment.threshold": 0.1}, "bandpass"),
        ({"segment.watershed.min_dip": 0.1}, "bandpass"),
        ({"segment.bandpass.background_scale": 1.0}, "bandpass"),
        ({"preprocess.white_level": 40.0, "segment.polarity": "bright"}, "bandpass"),
        ({"segment.variance.radius": 0.1}, "variance"),
        ({"segment.method": "network", "segment.threshold": 0.6}, "network"),
    ],
)
def test_a_methods_own_setting_selects_it(changes, method):
    assert method_for(Settings().changed(changes)) == method


@pytest.mark.parametrize(
    ("text", "method"),
    [
        ("seed = 1", "bandpass"),
        ("version = 1\nseed = 1", "bandpass"),
        ("version = 2\nseed = 1", "auto"),
        ('[segment]\nmethod = "auto"', "auto"),
    ],
)
def test_files_from_before_the_network_keep_their_method(tmp_path, text, method):
    (tmp_path / "a.toml").write_text(text)
    assert read_settings(tmp_path / "a.toml").segment.method == method
    write_settings(read_settings(tmp_path / "a.toml"), tmp_path / "b.toml")
    assert read_settings(tmp_path / "b.toml").segment.method == method


def test_an_old_file_does_not_undo_a_preset(tmp_path):
    (tmp_path / "a.toml").write_text("version = 1\nseed = 1")
    assert read_settings(tmp_path / "a.toml", load_preset("dic")).segment.method == "ridge"


def test_dots_too_small_for_the_network_go_to_band_pass():
    dots = ball_labels((120, 120), [(y, x) for y in range(8, 120, 13) for x in range(8, 120, 13)], 2)
    assert method_for(Settings(), np.array([photograph(dots, 300, seed=n) for n in range(3)])) == "bandpass"


@pytest.mark.parametrize(
    ("name", "tra", "seg"),
    [("nuclei-2d", 0.98, 0.87), ("nuclei-3d", 0.95, 0.82), ("unstained-2d", 0.95, 0.8)],
)
def test_the_samples_need_no_settings(name, tra, seg):
    project = vtl.track_movie(sample_folder(name) / "images.tif")
    scores = vtl.evaluate_tracks(project, truth=sample_folder(name) / "truth")
    assert scores["TRA"] > tra and scores["SEG"] > seg and project.warning == ""
    assert all(isinstance(value, int | float) for value in project.estimates.values())
