import doctest
import inspect
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

import napari_vtl as vtl
from napari_vtl.analyze import plots

API_PAGE = Path(__file__).parents[1] / "docs" / "python-api.md"


def test_every_public_name_exists_is_documented_and_hides_no_subpackage():
    subpackages = {module.name for module in pkgutil.iter_modules(vtl.__path__)}
    for name in vtl.__all__:
        assert getattr(vtl, name) and name not in subpackages and f"`{name}" in API_PAGE.read_text("utf-8")


@pytest.mark.parametrize("name", [name for name in vtl.__all__ if inspect.isfunction(getattr(vtl, name))])
def test_a_public_function_explains_every_parameter_and_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plots, "PLOTS", plots.PLOTS.copy())
    function = getattr(vtl, name)
    text = inspect.getdoc(function)
    entries = re.findall(r"^([*\w, ]+?)(?: : .*)?$", text.partition("Parameters\n---")[2], re.MULTILINE)
    explained = {word for entry in entries if entry[0] != " " for word in re.findall(r"\w+", entry)}
    assert explained >= set(inspect.signature(function).parameters)
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, name, None, 0))
    assert "Examples\n---" in text and result.attempted and not result.failed


def test_the_example_on_the_api_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", API_PAGE.read_text("utf-8"), re.DOTALL)[1], names)
    assert names["scores"]["TRA"] > 0.9
    assert vtl.tracks_table("cells.vtl").equals(names["table"])
    assert vtl.evaluate_tracks("cells_RES", truth=names["project"])["AOGM"] == 0


def test_arrays_in_3d_with_channels():
    labels = np.zeros((3, 4, 30, 30), np.uint8)
    labels[:, 1:3, 4:10, 4:10], labels[:, 1:3, 18:24, 18:24] = 1, 2
    images = np.stack([labels * 0, (labels > 0) * 100], axis=-1)
    options = {"axes": "TZYXC", "channel": 1, "pixel_size": (2, 1, 1)}
    table = vtl.tracks_table(vtl.link_labels(labels, images=images, **options))
    assert table["track_id"].tolist() == [1, 1, 1, 2, 2, 2] and set(table["volume_um3"]) == {144}
    found = vtl.segment_movie(images, settings={"segment.cell_diameter": 6}, **options)
    assert found.shape == labels.shape and found.max() == 2
    with pytest.raises(vtl.VtlError, match="2 frames"):
        vtl.link_labels(labels[:2], images=images, **options)
