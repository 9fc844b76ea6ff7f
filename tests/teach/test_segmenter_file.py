"""Using a taught segmenter, which needs no PyTorch. The stored one is one layer that sees bright discs."""

import json
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from balls import ball_labels, overlaps, photograph
from command import exit_status

import napari_vtl as vtl
from napari_vtl.io import segmenter_file
from napari_vtl.io.projects.presets import load_preset, save_preset
from napari_vtl.io.segmenter_file import read_segmenter, write_segmenter
from napari_vtl.teach.using import with_segmenter

STORED = Path(__file__).parents[1] / "io/data/segmenter-1.vtlseg"
LABELS = ball_labels((96, 96), [(20, 20), (70, 30), (40, 72)], 20)
MOVIE = np.float32([photograph(LABELS, seed=seed) for seed in range(3)])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(segmenter_file, "_in_memory", {})
    shutil.copy(STORED, "my.vtlseg")
    tifffile.imwrite("movie.tif", MOVIE, metadata={"axes": "TYX"})


def rewritten(description=None, network=None):
    with zipfile.ZipFile(STORED) as old, zipfile.ZipFile("my.vtlseg", "w") as new:
        new.writestr(
            "segmenter.json", json.dumps(json.loads(old.read("segmenter.json")) | (description or {}))
        )
        new.writestr("network.onnx", network or old.read("network.onnx"))


def test_a_file_of_version_1_finds_cells_and_the_project_records_it():
    command = "run movie.tif --preset dic --segmenter my.vtlseg --set segment.min_width=0.4 -o a.vtl"
    assert exit_status(command.split()) == 0
    project = vtl.open_project("a.vtl")
    segment = project.settings.segment
    assert overlaps(LABELS, project.lineage.label_frame(1)).min() > 0.8
    assert (Path(segment.network.file).name, segment.network.fingerprint) == ("my.vtlseg", "b0803f29fc97bc7c")
    assert (segment.min_width, segment.threshold) == (0.4, "auto")

    segmenter_file._in_memory.clear()
    rewritten({"diameter": 21})
    with pytest.raises(vtl.VtlError, match="no longer the segmenter"):
        vtl.segment_movie(MOVIE, settings=project.settings)


def test_it_is_the_stored_network_that_runs():
    """The general one finds dark cells too."""
    dark = 300 - MOVIE[:1]
    found = vtl.segment_movie(dark, segmenter="my.vtlseg", settings={"segment.cell_diameter": 20})
    assert not found[0][LABELS > 0].any()


def test_using_one_imports_no_pytorch():
    code = "import sys, napari_vtl.cli.main, napari_vtl._api, napari_vtl.pipeline.teach; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"torch", "onnx"} & set(modules.split())


def test_a_preset_keeps_its_own_copy_and_can_be_moved(tmp_path, monkeypatch):
    monkeypatch.setenv("VTL_PRESETS", str(tmp_path / "here"))
    save_preset("mine", with_segmenter(vtl.Settings(), Path("my.vtlseg")))
    Path("my.vtlseg").unlink()
    segmenter_file._in_memory.clear()
    monkeypatch.setenv("VTL_PRESETS", str((tmp_path / "here").rename(tmp_path / "there")))
    assert (
        segmenter_file.taught_of(load_preset("mine").segment.network).network
        == read_segmenter(STORED).network
    )


def test_a_clusters_workers_need_not_see_the_file():
    from distributed import LocalCluster

    from napari_vtl.model.job import Job
    from napari_vtl.pipeline.batch import run_batch
    from napari_vtl.pipeline.batch_folder import BatchMovie, open_batch

    batch = open_batch(Path("out"))
    batch.settings = with_segmenter(vtl.Settings(), Path("my.vtlseg"))
    movies = batch.enlist([BatchMovie(images=Path("movie.tif").absolute())])
    Path("my.vtlseg").unlink()
    handed, remember = [], segmenter_file.remember
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with pytest.MonkeyPatch.context() as patch, LocalCluster(n_workers=1, **options) as cluster:
        patch.setattr("napari_vtl.pipeline.batch_worker.remember", lambda one: handed.append(remember(one)))
        run_batch(batch, movies, Job(), lambda *state: None, scheduler=cluster.scheduler_address)
    assert handed == [batch.settings.segment.network.fingerprint] and not movies[0].fault


def test_a_file_whose_teaching_did_not_help_gives_the_old_settings():
    stored = read_segmenter(STORED)
    old = stored.description.model_copy(update={"settings": {"segment.method": "tophat"}})
    write_segmenter(replace(stored, description=old, network=None), Path("old.vtlseg"))
    assert with_segmenter(vtl.Settings(), Path("old.vtlseg")) == vtl.Settings().changed(old.settings)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda: Path("my.vtlseg").unlink(), "does not exist"),
        (lambda: Path("my.vtlseg").write_bytes(STORED.read_bytes()[:-30]), "damaged"),
        (lambda: shutil.copy("movie.tif", "my.vtlseg"), "not a segmenter"),
        (lambda: rewritten({"version": 2}), "update napari-vtl"),
        (lambda: rewritten({"diameter": -1}), "damaged at 'diameter'"),
        (lambda: rewritten({"settings": {"nothing": 1}}), "damaged: There is no setting"),
        (lambda: rewritten(network=b"no network"), "network in the taught segmenter is damaged"),
        (lambda: rewritten({"plane_step": 0.2}), "network in the taught segmenter is damaged"),
        (lambda: rewritten({"channels": [0, 1]}), "taught on several channels, but the movie has 1"),
    ],
)
def test_a_file_that_cannot_be_used_gets_one_sentence(damage, message):
    damage()
    with pytest.raises(vtl.VtlError, match=message):
        vtl.segment_movie("movie.tif", segmenter="my.vtlseg")
