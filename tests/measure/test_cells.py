import numpy as np
import pytest
from skimage.measure import regionprops
from small_project import small_project

from napari_vtl.io.tracks.track_table import track_table
from napari_vtl.measure.cells import measure_cells
from napari_vtl.measure.outlines import OutlineMeasures
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project
from napari_vtl.simulate.scenarios import simulate


def unlinked(detections):
    return Lineage.from_links(detections, np.arange(len(detections)), np.full(len(detections), -1))


def test_shape_and_intensity_agree_with_scikit_image():
    movie, truth = simulate("nuclei-3d", 0, Job())
    flat, images = truth.label_frame(0).max(axis=0), np.moveaxis(movie.read(0)[3:5], 0, -1)
    detections, _ = Detections.from_labels(Grid(frame_count=1, shape=flat.shape), 0, flat)
    channels = [Movie.from_array(images[None, ..., channel]) for channel in range(2)]
    ours = measure_cells(unlinked(detections), OutlineMeasures(channels), Job())
    theirs = regionprops(flat, images)
    assert np.allclose(np.c_[ours["intensity_c0"], ours["intensity_c1"]], [r.intensity_mean for r in theirs])
    spread = np.array([r.inertia_tensor_eigvals for r in theirs]) + 1 / 12
    assert np.allclose(ours["axis_ratio"], np.sqrt(spread[:, 0] / spread[:, 1]))
    assert ours["at_border"].tolist() == [0 in r.bbox[:2] or 128 in r.bbox[2:] for r in theirs]


def test_a_cube_in_flat_voxels_is_round_and_missing_pixels_are_skipped():
    grid = Grid(frame_count=1, shape=(4, 20, 20), spacing=(2, 0.5, 0.5), unit="µm")
    labels, image = np.zeros(grid.shape, np.uint16), np.full((1, *grid.shape), 7.0)
    labels[:2, 4:12, 4:12], image[0, 0] = 1, np.nan
    table = track_table(
        Project(lineage=unlinked(Detections.from_labels(grid, 0, labels)[0])),
        [Movie.from_array(image)],
        Job(),
    )
    assert table.iloc[0][["axis_ratio", "volume_um3", "intensity_c0", "at_border"]].tolist() == pytest.approx(
        [1, 64, 7, 0]
    )


def test_a_point_has_its_pixels_intensity_and_no_shape():
    movie = Movie.from_array(np.arange(12).reshape(1, 3, 4))
    points = Detections.from_points(movie.grid, np.zeros(2, int), np.array([[1.2, 1.8], [-3, 9]]))
    cells = measure_cells(unlinked(points), OutlineMeasures([movie]), Job())
    assert cells["intensity_c0"].tolist() == [6, 3] and np.isnan(cells["axis_ratio"]).all()


def test_each_outline_is_measured_once():
    lineage, reads = small_project().lineage, []
    movie = Movie(grid=lineage.grid, read=lambda frame: reads.append(frame) or np.ones(lineage.grid.shape))
    outlines = OutlineMeasures([movie])
    measure_cells(lineage, outlines, Job())
    reads.clear()
    lineage.nodes["outline"][2] = lineage.detections.append(lineage.detections.take(np.array([7])))[0]
    assert set(measure_cells(lineage, outlines, Job())["intensity_c0"]) == {1} and reads == [1]


def test_the_exported_measurements():
    table = track_table(small_project(), [], Job()).set_index(["track_id", "t"])
    assert table.loc[(4, 2), ["clone_id", "generation", "fate"]].tolist() == [1, 1, "dies"]
    assert np.isnan(table.loc[(3, 2), "speed_px_per_frame"])  # the leap at birth
    assert table.loc[(2, 3), "speed_px_per_frame"] == pytest.approx(2**0.5 / 3)  # across a gap
    assert table.loc[(3, 3), "speed_um_per_s"] == pytest.approx(0.5 / 300)
