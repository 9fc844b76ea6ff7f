import numpy as np
import pytest

from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.lineage import Fate, Kind, Lineage


@pytest.fixture
def lineage():
    """Nodes 0-1 divide into 2, which dies, and 3-4, which skips a frame. Node 5 is debris."""
    frames = np.array([0, 1, 2, 2, 4, 0])
    points = Detections.from_points(Grid(frame_count=5, shape=(9, 9)), frames, np.ones((6, 2)))
    return Lineage.from_links(
        points,
        np.arange(6),
        np.array([-1, 0, 1, 1, 3, -1]),
        ending=np.array([0, 0, Fate.DIES, 0, 0, 0]),
        kind=np.array([0, 0, 0, 0, 0, Kind.NOT_A_CELL]),
    )


def test_tracks_are_numbered_in_order_of_appearance_with_cells_first(lineage):
    lineage.check()
    assert lineage.track.tolist() == [1, 1, 2, 3, 3, 4]
    assert lineage.tracks().tolist() == [(1, 0, 1, 0), (2, 2, 2, 1), (3, 3, 4, 1)]


def test_fates_follow_from_links_and_endings(lineage):
    names = [Fate(fate).name for fate in lineage.fates()]
    assert names == ["CONTINUES", "DIVIDES", "DIES", "CONTINUES", "REACHES_END", "LOST"]


@pytest.mark.parametrize(
    ("column", "node", "value", "fault"),
    [
        ("predecessor", 0, 4, "forward in time"),
        ("predecessor", 1, 5, "two kinds"),
        ("predecessor", 1, 17, "leads nowhere"),
        ("predecessor", 4, -1, "several pieces"),
        ("track", 2, 1, "after it has branched"),
        ("outline", 2, 3, "one outline"),
        ("detection", 0, 1, "another frame"),
    ],
)
def test_check_names_what_is_broken(lineage, column, node, value, fault):
    lineage.nodes[column][node] = value
    with pytest.raises(ValueError, match=fault):
        lineage.check()


def test_an_empty_lineage_is_valid():
    empty = Lineage.from_links(Detections(Grid(frame_count=1, shape=(3, 3))), np.zeros(0), np.zeros(0))
    empty.check()
    assert len(empty.tracks()) == len(empty.fates()) == 0
    assert not empty.label_frame(0).any()
