import numpy as np

from napari_vtl.model.grid import Grid
from napari_vtl.widgets.layers.paint_array import PaintArray


def test_it_is_painted_like_numpy_and_hands_on_only_what_changed():
    random = np.random.default_rng(0)
    start = random.integers(0, 3, (2, 5, 150, 150)).astype(np.uint16)
    dense = start.copy()
    lazy = PaintArray(
        Grid(frame_count=2, shape=start.shape[1:]), np.uint16, lambda t, box: start[t][box].copy()
    )
    for frame, z, y, x, label in random.integers(0, (2, 5, 150, 150, 4), (30, 5)):
        for array in (dense, lazy):
            array[frame, z : z + 2, y : y + 9, x : x + 9] = label
        np.testing.assert_array_equal(lazy[frame, z], dense[frame, z])

    rebuilt = start.copy()
    for stroke in lazy.take_strokes():
        pixels = (stroke.frame, *stroke.pixels.pixels().T)
        assert (start[pixels] != stroke.label).all()
        rebuilt[pixels] = stroke.label
    np.testing.assert_array_equal(rebuilt, dense)
    np.testing.assert_array_equal(lazy[:], start)
