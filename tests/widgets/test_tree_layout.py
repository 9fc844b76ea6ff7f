import numpy as np

from napari_vtl.widgets.state.tree_layout import lay_out


def test_relatives_lie_together_with_mothers_amid_their_descendants():
    # 9 is the mother of 2 and 7, and 7 of 3 and 4. 5 has one daughter, and 8 none.
    layout = lay_out(np.array([2, 3, 4, 5, 6, 7, 8, 9]), np.array([9, 7, 7, 0, 5, 9, 0, 0]))
    assert layout.row.tolist() == [2, 3, 4, 0, 0, 3.5, 1, 3]
    assert layout.family(4).tolist() == [2, 3, 4, 7, 9] and layout.family(1).tolist() == []


def test_no_tracks_have_no_rows():
    assert lay_out(np.zeros(0, int), np.zeros(0, int)).row.size == 0
