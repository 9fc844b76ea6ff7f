"""Nonsense is called nonsense wherever a result is shown, and sound results draw no word."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from balls import ball_labels, photograph
from command import exit_status
from experiment import write_well
from scipy import ndimage

import napari_vtl as vtl
from napari_vtl.io.images.movies import write_movie
from napari_vtl.io.projects.presets import load_preset
from napari_vtl.link import constants
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.pipeline.run import segment_and_track
from napari_vtl.simulate.scenarios import SCENARIOS, simulate

BANDPASS = Settings().changed({"segment.method": "bandpass"})


def clouds(frames=8):
    noise = np.random.default_rng(0).normal(size=(frames, 160, 160))
    return np.exp(8 * ndimage.gaussian_filter(noise, (0, 3, 3))).astype(np.float32)


def said(movie, settings):
    """The stages and the notes in order, and the project."""
    heard = []
    job = Job(workers=1, on_note=heard.append, on_progress=lambda stage, *_: heard.append(stage))
    return heard, segment_and_track(movie, settings, job)


def test_flicker_is_told_before_the_long_work_and_again_at_the_end():
    heard, project = said(Movie.from_array(clouds()), BANDPASS.changed({"segment.cell_diameter": 10.0}))
    warned = [index for index, line in enumerate(heard) if line.startswith("Warning: ")]
    assert warned[0] < heard.index("Finding cells") and warned[1] == len(heard) - 1
    assert heard[-1] == f"Warning: {project.warning}"


@pytest.mark.parametrize(
    "settings",
    [
        load_preset("fluorescent-nuclei"),  # finds the halos
        BANDPASS.changed({"segment.threshold": 50.0}),
        Settings().changed({"segment.method": "network", "segment.cell_diameter": 200.0}),
    ],
)
def test_steady_outlines_that_are_not_the_cells(settings):
    culture = replace(SCENARIOS["unstained-2d"], frame_count=4, speed=0.5)
    movie = simulate(culture, 1, Job(workers=1))[0]
    assert "do not fit the cells, about" in said(movie, settings)[1].warning
    assert said(movie, Settings())[1].warning == ""


def test_labels_from_elsewhere_are_judged_by_their_tracks(caplog):
    rng = np.random.default_rng(0)
    places = [(y, x) for y in range(15, 120, 30) for x in range(15, 120, 30)]

    def frame(sizes):
        return sum(
            n * ball_labels((120, 120), [at], size)
            for n, (at, size) in enumerate(zip(places, sizes, strict=True), 1)
        )

    with caplog.at_level(logging.WARNING, "napari_vtl"):
        assert vtl.link_labels(np.array([frame(rng.uniform(15, 16, 16)) for _ in range(8)])).warning == ""
        assert not caplog.records
        project = vtl.link_labels(np.array([frame(rng.uniform(8, 26, 16)) for _ in range(8)]))
    assert [record.message for record in caplog.records] == [f"Warning: {project.warning}"]
    assert "very different sizes" in project.warning


def test_an_empty_result_is_no_success():
    assert vtl.track_movie(np.array([photograph(np.zeros((64, 64), int), seed=n) for n in range(3)])).warning


@pytest.mark.parametrize("hurry", [True, False])
def test_much_nonsense_is_linked_in_one_rough_pass(monkeypatch, hurry):
    monkeypatch.setattr(constants, "WORTH_HURRYING", 50)
    settings = BANDPASS.changed({"segment.cell_diameter": 10.0, "link.hurry": hurry})
    heard, project = said(Movie.from_array(clouds()), settings)
    assert any("linked roughly" in line for line in heard) == hurry == ("Linking" not in heard)
    project.lineage.check()


def test_a_batch_and_its_report_name_the_doubtful_movie(tmp_path, capsys):
    write_well(tmp_path / "sound.tif", 0)
    write_movie(Movie.from_array(clouds()), tmp_path / "fog.tif")
    movies, tracks = [str(tmp_path / name) for name in ("sound.tif", "fog.tif")], str(tmp_path / "tracks")
    for state in ("done", "up to date"):
        assert exit_status(["batch", *movies, "-o", tracks, "--workers", "1"]) == 0
        out, err = capsys.readouterr()
        assert f"2 {state}; 1 with a warning." in out
        assert [line[:14] for line in err.splitlines() if "Warning" in line] == ["Warning: fog: "]
    page = vtl.write_report(tracks, folder=tmp_path / "report").read_text("utf-8")
    assert page.count("<b>Warning</b> for") == 1 and ">fog</a>: " in page
