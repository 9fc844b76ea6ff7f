import pytest

from napari_vtl.cli.options import chosen_settings
from napari_vtl.io.projects.presets import load_preset, preset_names, save_preset
from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings import Settings

BUILT_IN = {
    "fluorescent-nuclei",
    "cytoplasm",
    "phase-contrast",
    "bright-field",
    "dic",
    "nuclei-3d",
    "uneven-nuclei",
}


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("VTL_PRESETS", str(tmp_path / "presets"))


def test_built_in_presets_fix_no_size_in_pixels():
    assert set(preset_names()) >= BUILT_IN
    assert {load_preset(name).segment.cell_diameter for name in BUILT_IN} == {"auto"}
    assert load_preset("Phase contrast") == load_preset("phase-contrast") != Settings()


def test_a_users_preset_comes_back_and_is_not_replaced_by_accident():
    mine = Settings().changed({"segment.cell_diameter": 31.0, "preprocess.region": "0 0 0 9 9 9"})
    assert save_preset("Zoë 20x", mine) == preset_names()[-1] == "zoë-20x"
    with pytest.raises(VtlError, match="already"):
        save_preset("zoë 20X", Settings())
    assert load_preset("Zoë 20x") == mine
    save_preset("Zoë 20x", Settings(), overwrite=True)
    assert load_preset("Zoë 20x") == Settings()


@pytest.mark.parametrize("name", ["", "../up", "a/b", "a:b", "NUL", "x" * 300, "DIC"])
def test_names_that_cannot_be_used(name, tmp_path):
    with pytest.raises(VtlError):
        save_preset(name, Settings(), overwrite=True)
    assert not list(tmp_path.iterdir())


def test_a_users_preset_is_not_hidden_by_a_later_one_of_ours(tmp_path):
    own = Settings().changed({"segment.closing": 0.4})
    save_preset("mine", own)
    (tmp_path / "presets" / "mine.toml").rename(tmp_path / "presets" / "uneven-nuclei.toml")
    assert load_preset("uneven-nuclei") == own


def test_an_unknown_name_lists_the_known():
    with pytest.raises(VtlError, match="choose from bright-field, "):
        load_preset("confocal")


def test_a_file_changes_the_preset_and_set_changes_both(tmp_path):
    (file := tmp_path / "a.toml").write_text("[segment]\nmin_width = 0.2\nclosing = 0.3")
    segment = chosen_settings(file, ["segment.closing=0.1"], None, "dic").segment
    assert (segment.method, segment.min_width, segment.closing) == ("ridge", 0.2, 0.1)
