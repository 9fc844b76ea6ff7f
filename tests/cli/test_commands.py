import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from ctc_metrics.scripts.validate import validate_sequence

from napari_vtl.cli.main import main
from napari_vtl.correct.editor import Editor
from napari_vtl.io.projects.project_file import open_project
from napari_vtl.io.tracks.formats import EXPORT_FORMATS
from napari_vtl.pipeline.run import open_project_movie


def three_cells(frames=6):
    y, x = np.mgrid[:80, :90]
    centres = [(20, 20), (25, 62), (58, 38)]
    cells = [sum(np.hypot(y - cy - t, x - cx - t) < 8 for cy, cx in centres) for t in range(frames)]
    return np.random.default_rng(0).normal(200 + 300 * np.array(cells), 10).astype(np.uint16)


def save(name, images):
    tifffile.imwrite(name, images, imagej=True, metadata={"axes": "TYX"})


@pytest.fixture
def vtl(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds movie.tif, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    save("movie.tif", three_cells())

    def run(command, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main(command.split())
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed

    return run


def test_from_a_movie_to_tracks_and_scores(vtl):
    printed = vtl(
        "run movie.tif -o a.vtl --pixel-size 0.5 --frame-interval 60 --set seed=3 --tracker viterbi"
    )
    assert "as TYX: 6 frames of 80 x 90" in printed.err
    assert "segment.cell_diameter = " in printed.out and "3 tracks with 0 divisions" in printed.out
    project = open_project("a.vtl")
    assert project.settings.seed == 3 and open_project_movie(project).grid.spacing == (0.5, 0.5)
    vtl("export a.vtl --format ctc -o result")
    assert validate_sequence("result", threads=1)["Valid"] == 1
    assert "SEG is empty" in vtl("export result --format ctc-gt -o unchecked").err
    assert "SEG is empty" not in vtl("export a.vtl --format ctc-gt --all-outlines -o all").err
    assert len(list(Path("all/SEG").iterdir())) == 6
    with Editor.open("a.vtl") as editor:
        editor.finish_frame(2)
    vtl("export a.vtl --format ctc-gt -o truth")
    scores = json.loads(vtl("evaluate a.vtl --truth truth --json").out)
    assert scores["TRA"] == scores["SEG"] == 1
    assert "TRA" not in vtl("evaluate result --truth truth/SEG").out


def test_linking_our_own_labels_or_points_gives_the_same_tracks(vtl):
    vtl("segment movie.tif -o masks")
    vtl("link masks -o a.vtl --images movie.tif --pixel-size 2")
    vtl("export a.vtl --format csv -o a.csv")
    vtl("link a.csv -o b.vtl")
    vtl("export b.vtl --format csv -o b.csv")
    outlines, points = pd.read_csv("a.csv"), pd.read_csv("b.csv")
    assert outlines.groupby("track_id").size().tolist() == [6, 6, 6]
    assert np.allclose(outlines["x_um"], 2 * outlines["x"], atol=1e-3)
    assert outlines.iloc[:, :5].equals(points.iloc[:, :5]) and points["area_px"].isna().all()


def test_a_simulation_is_its_own_ground_truth(vtl):
    vtl("simulate nuclei-2d -o sim --seed 1")
    assert json.loads(vtl("evaluate sim/truth --truth sim/truth --json").out)["AOGM"] == 0
    assert "already exists" in vtl("simulate nuclei-2d -o sim", status=2).err


def with_an_empty_frame():
    images = three_cells()
    images[3] = 0
    return images


@pytest.mark.parametrize(
    ("images", "tracks"),
    [
        pytest.param(three_cells(1), 3, id="one frame"),
        pytest.param(with_an_empty_frame(), 3, id="an empty frame"),
        pytest.param(np.random.default_rng(0).poisson(100, (5, 80, 90)).astype(np.uint16), 0, id="no cells"),
        pytest.param(np.full((5, 80, 90), 7, np.uint8), 0, id="constant"),
        pytest.param(np.zeros((1, 1, 1), np.uint8), 0, id="one pixel"),
    ],
)
def test_odd_movies_give_sensible_results(vtl, images, tracks):
    save("odd.tif", images)
    printed = vtl("run odd.tif -o a.vtl")
    assert f"Saved {tracks} tracks" in printed.out and ("No cells" in printed.err) == (tracks == 0)
    for name, known in EXPORT_FORMATS.items():
        vtl(f"export a.vtl --format {name} -o {name}{known.suffix or ''}")
    assert f"Saved {tracks} tracks" in vtl("export ctc --format csv -o again.csv").out
    vtl("evaluate a.vtl --truth ctc-gt")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run gone.tif -o a.vtl", "gone.tif does not exist"),
        ("run movie.tif -o a.vtl --settings gone.toml", "gone.toml does not exist"),
        ("run movie.tif -o a.vtl --set segment.cell_diamter=9", "did you mean 'segment.cell_diameter'?"),
        ("run movie.tif -o a.vtl --set seed", "KEY=VALUE"),
        ("run movie.tif -o a.vtl --tracker other", "must be viterbi"),
        ("run movie.tif -o a.vtl --pixel-size 1,5", "--pixel-size"),
        ("run movie.tif -o a.vtl --frame-interval 0", "positive"),
        ("run movie.tif -o movie.tif --overwrite", "not a .vtl file"),
        ("segment . -o . --overwrite", "the input"),
        ("link gone.csv -o a.vtl", "does not exist"),
        ("export movie.tif --format csv -o a.csv", "an image instead of labels"),
        ("export a.vtl --format xls -o a", "no format 'xls'"),
        ("simulate other -o a", "nuclei-2d"),
    ],
)
def test_a_mistake_gets_one_sentence_and_leaves_nothing(vtl, tmp_path, command, message):
    (line,) = vtl(command, status=2).err.splitlines()
    assert message in line
    assert [path.name for path in tmp_path.iterdir()] == ["movie.tif"]


def test_images_are_not_linked_as_labels(vtl, tmp_path):
    assert "an image instead of labels" in vtl("link movie.tif -o a.vtl", status=2).err.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["movie.tif"]


def test_help_names_every_format(vtl):
    assert all(name in vtl("export --help").out for name in EXPORT_FORMATS)


@pytest.mark.parametrize(
    ("command", "unwanted"),
    [
        ("--help", {"numpy", "pydantic", "napari", "qtpy"}),
        ("run movie.tif -o a.vtl", {"napari", "qtpy", "PyQt5", "PyQt6", "PySide6", "pandas"}),
    ],
)
def test_commands_import_only_what_they_need(vtl, command, unwanted):
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules))\n"
    script += "from napari_vtl.cli.main import main; main()"
    ran = subprocess.run([sys.executable, "-c", script, *command.split()], capture_output=True, check=True)
    modules = set(ran.stdout.decode().splitlines()[-1].split())
    assert "typer" in modules and not modules & unwanted
