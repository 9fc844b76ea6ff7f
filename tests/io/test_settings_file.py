import runpy
from pathlib import Path

import numpy as np
import pytest

from napari_vtl.io.projects.settings_file import (
    change_settings,
    parse_assignments,
    read_settings,
    write_settings,
)
from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings import Settings

VERSION_1 = Path(__file__).parent / "data" / "settings-1.toml"
EXPECTED = Settings().changed({"seed": 7, "segment.cell_diameter": (20.0, 26.5), "link.divisions": False})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_version_1_in_any_encoding(tmp_path, encoding):
    (tmp_path / "a.toml").write_text("# 5 µm\n" + VERSION_1.read_text(), encoding, newline="\r\n")
    assert read_settings(tmp_path / "a.toml") == EXPECTED.changed({"segment.method": "bandpass"})


def test_version_2():
    expected = EXPECTED.changed({"segment.network.min_confidence": 0.5})
    assert read_settings(VERSION_1.with_name("settings-2.toml")) == expected


def test_written_settings_come_back(tmp_path):
    write_settings(EXPECTED, tmp_path / "a.toml")
    assert read_settings(tmp_path / "a.toml") == EXPECTED


def test_values_as_typed_and_as_numpy_has_them():
    typed = ["seed=7", "segment.cell_diameter = [20, 26.5]", "link.divisions=False", "link.step_size=Auto"]
    assert change_settings(Settings(), parse_assignments(typed)) == EXPECTED
    values = {"seed": np.int64(7), "segment": {"cell_diameter": np.array([20, 26.5])}, "link.divisions": 0}
    assert change_settings(Settings(), values) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[segment]\ncell_diamter = 3", "did you mean 'segment.cell_diameter'"),
        ("divisions = false", "did you mean 'link.divisions'"),
        ("", "holds no settings"),
        ("# seed = 1\n", "holds no settings"),
        ("xyzzy = 1", "no setting 'xyzzy'"),
        ("segment = 1", "no setting 'segment'"),
        ("[segment]\ncell_diameter = -3", "cell_diameter must be a number from .* not -3"),
        ("[segment]\ncell_diameter = nan", "must be a number"),
        ("[segment]\ncell_diameter = '2,5'", "must be a number"),
        ("[segment]\ncell_diameter = [2, 3, 4]", "must be a number"),
        ("seed = 1.5", "whole number"),
        ("tracker = 'other'", "must be viterbi"),
        ("version = 3", "update napari-vtl"),
        ("version = '1'\nsed = 1", "did you mean 'seed'"),
        ("seed 3", "line 1"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(VtlError, match=message):
        read_settings(tmp_path / "a.toml")


def test_the_reference_page_is_current():
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "settings_page.py"))
    current = script["PAGE"].read_text("utf-8") == script["settings_page"]()
    assert current, "run `python scripts/settings_page.py`"
