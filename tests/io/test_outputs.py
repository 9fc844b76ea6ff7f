from pathlib import Path

import pytest

from napari_vtl.io.outputs import Output
from napari_vtl.model.errors import VtlError

MASKS = [r"mask\d+\.tif"]


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_text() for path in folder.rglob("*")}


@pytest.fixture
def folder(tmp_path):
    for name in ("mask0.tif", "mask1.tif", "mask1 by hand.tif", "notes.csv"):
        (tmp_path / name).write_text("old")
    return tmp_path


def test_overwriting_replaces_our_files_and_keeps_the_rest(folder):
    with Output(folder, files=MASKS, overwrite=True).writing() as scratch:
        (scratch / "mask0.tif").write_text("new")
    assert contents(folder) == {"mask0.tif": "new", "mask1 by hand.tif": "old", "notes.csv": "old"}


@pytest.mark.parametrize(
    ("name", "suffix"), [(".", None), ("a/b", None), ("notes.csv", ".csv"), ("a/b.csv", ".csv")]
)
def test_a_failure_leaves_everything_as_it_was(folder, name, suffix):
    before = contents(folder)
    output = Output(folder / name, suffix, MASKS if suffix is None else (), overwrite=True)
    with pytest.raises(VtlError, match="No space left"), output.writing() as scratch:
        (scratch if suffix else scratch / "mask0.tif").write_text("half")
        raise OSError(28, "No space left on device")
    assert contents(folder) == before


def test_a_file_that_cannot_be_moved_brings_the_old_ones_back(folder, monkeypatch):
    before, rename = contents(folder), Path.rename

    def locked(path, target):
        if path == folder / "mask1.tif":
            raise PermissionError(13, "In use")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", locked)
    with pytest.raises(VtlError, match="In use"), Output(folder, None, MASKS, True).writing() as scratch:
        (scratch / "mask0.tif").write_text("new")
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("name", "suffix", "overwrite", "source", "message"),
    [
        (".", None, False, None, "already exists"),
        ("notes.csv", ".csv", False, None, "already exists"),
        ("notes.csv", ".vtl", True, None, "not a .vtl file"),
        ("notes.csv", None, True, None, "is a file"),
        (".", ".csv", True, None, "is a folder"),
        ("notes.csv/a.vtl", ".vtl", True, None, "not a folder"),
        (".", None, True, ".", "the input"),
        (".", None, True, "mask0.tif", "the input"),
        ("notes.csv", ".csv", True, "notes.csv", "the input"),
    ],
)
def test_refusals(folder, name, suffix, overwrite, source, message):
    with pytest.raises(VtlError, match=message):
        Output(folder / name, suffix, () if suffix else MASKS, overwrite).check([source and folder / source])
