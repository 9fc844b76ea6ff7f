from pathlib import Path

import numpy as np
import tifffile
from balls import ball_labels, photograph

from napari_vtl.io.images.movies import open_movie
from napari_vtl.widgets.layers.layer_movies import image_layer_data
from napari_vtl.widgets.segment.example_keeper import read_examples
from napari_vtl.widgets.segment.example_picker import ExamplePicker


def test_painted_examples_come_back_once(gui, tmp_path):
    frames = np.array([photograph(ball_labels((60, 70), [(30, 30)], 20))] * 2, np.float32)
    tifffile.imwrite(tmp_path / "movie.tif", frames, imagej=True, metadata={"axes": "TYX"})
    data, options = image_layer_data(open_movie(tmp_path / "movie.tif"), "movie")
    gui.viewer.add_image(data, **options)

    def painting_layer(picker):
        if picker.box.value != "none":
            gui.viewer.layers.remove(picker.box.value)
        picker.paint_button.click()
        return picker.box.value

    earlier, later = ExamplePicker(gui.workspace), ExamplePicker(gui.workspace)
    layer = painting_layer(earlier)
    layer.paint((1, 30, 30), 7)
    painted = np.asarray(layer.data)
    earlier.keeper.write()
    gui.viewer.layers.remove(layer)

    assert painted[1, 30, 30] == 7
    assert np.array_equal(np.asarray(painting_layer(later).data), painted)
    assert not np.asarray(painting_layer(later).data).any()


def test_a_copy_of_version_1_opens_and_a_damaged_one_is_passed_over(tmp_path):
    stored, path = Path(__file__).parent / "data" / "examples-1.npz", tmp_path / "examples.npz"
    assert read_examples(stored, (3, 2, 3))[2].tolist() == [[0, 0, 0], [0, 9, 0]]
    path.write_bytes(stored.read_bytes()[:60])
    assert read_examples(path, (3, 2, 3)) == {}
