import numpy as np
import pytest
import trackpy
from reporter import five_cells
from scipy import ndimage

import napari_vtl as vtl
from napari_vtl.correct.editor import Editor
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.project import Project

PIXELS = {"time_unit": "frame", "length_unit": "px"}


def walking(positions):
    """From an array of frames, tracks and coordinates."""
    frames, tracks, ndim = positions.shape
    grid, nodes = Grid(frame_count=frames, shape=(99,) * ndim), np.arange(frames * tracks)
    points = Detections.from_points(grid, nodes // tracks, positions)
    return Project(lineage=Lineage.from_links(points, nodes, (nodes - tracks).clip(-1)))


def test_turns_directions_and_a_cell_that_rests():
    cells = vtl.measure_tracks(walking(np.array([[[5, 5]], [[5, 7]], [[7, 7]], [[7, 7]], [[4, 4]]]))).cells
    assert cells["direction"].tolist() == pytest.approx([np.nan, 0, 90, np.nan, -135], nan_ok=True)
    assert cells["turning_angle"].tolist() == pytest.approx([np.nan, np.nan, 90, np.nan, np.nan], nan_ok=True)
    assert cells["nearest_distance"].isna().all() and not cells["neighbours"].any()


def test_distances_to_others_and_through_the_ancestors():
    data = vtl.measure_tracks(five_cells()[0], **PIXELS)
    assert data.tracks["distance_travelled"].tolist() == [6, 28, 0, 12, 12]
    last = data.cells[data.cells["t"] == 7]
    assert last["nearest_distance"].tolist() == pytest.approx([np.hypot(28, 14), 22, 22])
    assert last["neighbours"].tolist() == [0, 1, 1]


@pytest.mark.parametrize("ndim", [2, 3])
def test_diffusion_is_what_was_planted_and_what_trackpy_finds(ndim):
    walks = np.random.default_rng(0).normal(0, np.sqrt(2 * 0.7), (120, 60, ndim)).cumsum(axis=0)
    data, axes = vtl.measure_tracks(walking(walks)), ["z", "y", "x"][-ndim:]
    assert data.movies[["diffusion_coefficient", "diffusion_exponent"]].iloc[0].tolist() == pytest.approx(
        [0.7, 1], rel=0.05
    )
    table = data.cells.rename(columns={"track_id": "particle", "t": "frame"})[["particle", "frame", *axes]]
    msd = trackpy.imsd(table, 1, 1, 4, pos_columns=axes)
    assert data.tracks["diffusion_coefficient"].tolist() == pytest.approx(
        np.polyfit(msd.index, msd, 1)[0] / 2 / ndim
    )
    assert data.tracks["diffusion_exponent"].tolist() == pytest.approx(
        trackpy.utils.fit_powerlaw(msd, plot=False)["n"].tolist()
    )


def test_motion_is_measured_without_the_drift_and_positions_with_it(tmp_path):
    y, x = np.mgrid[:120, :120]
    dish = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 100, (160, 160)), 1.5)
    cells = [
        np.hypot(y - 30 - 3 * t, x - 40 - 2 * t) < 7 for t in range(6)
    ]  # 2 px a frame along x are her own
    labels = np.array(cells, np.uint8)
    images = 30 * labels + np.array([dish[20 - 3 * t : 140 - 3 * t, :120] for t in range(6)])
    project = vtl.link_labels(labels, images=images, settings={"preprocess.stabilize": True})
    vtl.save_project(project, tmp_path / "a.vtl")
    data = vtl.measure_tracks(tmp_path / "a.vtl")
    assert data.tracks[["speed", "displacement"]].iloc[0].tolist() == pytest.approx([2, 10], rel=0.05)
    assert data.msd["msd"][1] == pytest.approx(16, rel=0.1) and data.cells["y"].tolist() == list(
        range(30, 48, 3)
    )
    assert vtl.tracks_table(tmp_path / "a.vtl")["speed_px_per_frame"].mean() == pytest.approx(2, rel=0.05)

    with Editor.open(tmp_path / "a.vtl") as editor:  # tracking again without it, which can be undone
        editor.replace_lineage(vtl.link_labels(labels).lineage)
        assert vtl.measure_tracks(editor.project).tracks["speed"][0] == pytest.approx(np.hypot(2, 3))
        editor.undo()
    assert vtl.measure_tracks(tmp_path / "a.vtl").tracks["speed"][0] == pytest.approx(2, rel=0.05)
