import numpy as np

from napari_vtl.cli.console import print_saved
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.project import Project


def test_a_mother_with_one_daughter_has_not_divided(capsys):
    frames, predecessor = np.array([0, 0, 1, 1, 1]), np.array([NO_NODE, NO_NODE, 0, 0, 1])
    points = Detections.from_points(Grid(frame_count=2, shape=(9, 9)), frames, np.ones((5, 2)))
    lineage = Lineage.from_links(points, np.arange(5), predecessor, track=np.arange(1, 6))
    print_saved(Project(lineage=lineage), "a.vtl")
    assert capsys.readouterr().out == "Saved 5 tracks with 1 division in 2 frames to a.vtl.\n"
