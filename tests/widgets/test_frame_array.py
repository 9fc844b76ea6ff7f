import numpy as np
import pytest

from napari_vtl.model.grid import Grid
from napari_vtl.widgets.layers.frame_array import FrameArray

DENSE = np.arange(3 * 4 * 5 * 6).reshape(3, 4, 5, 6)
GRID = Grid(frame_count=3, shape=(4, 5, 6))
S = np.s_


@pytest.mark.parametrize(
    "key",
    [
        1,
        -1,
        S[:],
        S[1, 2],
        S[..., 3],
        S[::-2, 1:, ::3],
        S[:, 2:2],
        S[1, 2, 3, 4],
        S[[2, 0], 1],
        S[0, ..., 1:9],
    ],
    ids=str,
)
def test_it_is_indexed_like_numpy(key):
    lazy = FrameArray(GRID, DENSE.dtype, lambda frame, box: DENSE[frame][box])
    np.testing.assert_array_equal(lazy[key], DENSE[key], strict=True)


def test_only_the_plane_on_show_is_read():
    asked = []
    lazy = FrameArray(GRID, DENSE.dtype, lambda frame, box: asked.append((frame, box)) or DENSE[frame][box])
    lazy[2, 1]
    assert asked == [(2, S[1:2, 0:5, 0:6])]
