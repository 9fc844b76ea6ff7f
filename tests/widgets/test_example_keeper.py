from pathlib import Path

import numpy as np
import pytest
import tifffile
from balls import ball_labels, photograph

from napari_vtl.io.images.movies import open_movie
from napari_vtl.model.job import Job
from napari_vtl.widgets.layers.layer_movies import image_layer_data
from napari_vtl.widgets.segment.example_keeper import read_examples
from napari_vtl.widgets.segment.example_picker import ExamplePicker


def test_painted_examples_come_back_once(gui, tmp_path):
    frames = np.array([photograph(ball_labels((60, 70), [(30, 30)], 20))] * 2, np.float32)
    tifffile.imwrite(tmp_path / "movie.tif", frames, imagej=True, metadata={"axes": "TYX"})
    data, options = image_layer_data(open_movie(tmp_path / "movie.tif"), "movie")
    gui.viewer.add_image(data, **options)

    def new_picker():
        """As on another day."""
        for layer in list(gui.viewer.layers)[1:]:
            gui.viewer.layers.remove(layer)
        parts = gui.workspace
        return ExamplePicker(gui.opened, gui.setup, gui.runner, gui.display, parts.preview, parts.outlining)

    gui.workspace.preview.enable(False)
    earlier = new_picker()
    for button, place in ((earlier.paint_button, (1, 30, 30)), (earlier.stroke_button, (0, 5, 5))):
        button.click()
        gui.viewer.layers.selection.active.paint(place, 7)
    gui.viewer.dims.set_point(0, 1)
    earlier.frame_complete.click()
    painted = np.asarray(earlier.box.value.data)
    earlier.keeper.write()

    later = new_picker()
    later.paint_button.click()
    assert painted[1, 30, 30] == 7 and np.array_equal(np.asarray(later.box.value.data), painted)
    annotated = later.chosen()[0].load(Job())
    assert annotated.complete == {(1, None)} and [one.frame for one in annotated.not_cells] == [0]
    gui.viewer.layers.remove(later.box.value)
    later.paint_button.click()
    assert not np.asarray(later.box.value.data).any() and not later.frame_complete.isChecked()


@pytest.mark.parametrize(("version", "complete"), [(1, []), (2, [2])])
def test_a_copy_of_each_version_opens_and_a_damaged_one_is_passed_over(tmp_path, version, complete):
    stored, path = Path(__file__).parent / "data" / f"examples-{version}.npz", tmp_path / "examples.npz"
    frames, marked = read_examples(stored, (3, 2, 3))
    assert frames[2].tolist() == [[0, 0, 0], [0, 9, 0]] and marked == complete
    path.write_bytes(stored.read_bytes()[:60])
    assert read_examples(path, (3, 2, 3)) == ({}, [])
