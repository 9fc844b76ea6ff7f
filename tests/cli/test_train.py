import pytest
import tifffile
from command import exit_status
from littered import littered_movie

import napari_vtl as vtl
from napari_vtl.model.lineage import Kind


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    images, labels, truth = littered_movie(0)
    tifffile.imwrite("01.tif", images, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("labels.tif", labels, imagej=True, metadata={"axes": "TYX"})
    vtl.export_tracks(vtl.Project(lineage=truth), "01_GT", format="ctc-gt")
    return tmp_path


def test_a_project_tracks_again_with_its_model_when_the_file_is_gone(folder, capsys):
    assert exit_status(["train", "01_GT", "--labels", "labels.tif", "--frames", "0-7", "-o", "m.json"]) == 0
    assert "Cell or debris: " in capsys.readouterr().out
    assert exit_status(["link", "labels.tif", "--model", "m.json", "-o", "a.vtl"]) == 2
    assert "trained with images" in capsys.readouterr().err
    assert exit_status(["link", "labels.tif", "--images", "01.tif", "--model", "m.json", "-o", "a.vtl"]) == 0
    (folder / "m.json").unlink()
    project = vtl.open_project("a.vtl")
    again = vtl.link_labels("labels.tif", images="01.tif", settings=project.settings)
    assert len(again.lineage.select(Kind.NOT_A_CELL)) == len(project.lineage.select(Kind.NOT_A_CELL)) > 30

    # The project is itself something to learn from, with its own detections and images.
    accuracy = vtl.train_model("a.vtl", path="second.json")["cell"]
    assert accuracy["trained_mistakes"] < accuracy["built_in_mistakes"]


def test_ground_truth_alone_is_segmented_and_the_model_serves_run(folder):
    assert exit_status(["train", "01_GT", "-o", "m.json"]) == 0
    assert exit_status(["run", "01.tif", "--model", "m.json", "-o", "a.vtl"]) == 0
    assert vtl.open_project("a.vtl").settings.link.model
    assert vtl.evaluate_tracks("a.vtl", truth="01_GT")["TRA"] > 0.85


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        ("train 01_GT --frames 3", "such as 0-45"),
        ("train 01_GT --labels labels.tif --frames 40-50", "between 0 and 11"),
        ("train 01_GT 01_GT --labels labels.tif", "once for each"),
        ("train 01_GT nothing.vtl", "does not exist"),
        ("run 01.tif --model labels.tif", "not a text file"),
        ("run 01.tif --set link.model=m.json", "--model takes its name"),
        ("run 01.tif --tracker gm-phd --model m.json", "for the tracker viterbi"),
    ],
)
def test_mistakes_are_named(folder, capsys, arguments, fault):
    assert exit_status([*arguments.split(), "-o", "out.json"]) == 2
    assert fault in capsys.readouterr().err and not (folder / "out.json").exists()
