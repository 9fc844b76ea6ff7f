import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import marching_cubes, mesh_surface_area, regionprops

import napari_vtl as vtl
from napari_vtl.measure.fluorescence import measure_light
from napari_vtl.measure.rings import outlines_and_rings
from napari_vtl.measure.shapes import measure_shapes
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.project import Project

Y, X = np.mgrid[:300, :300]
BACKGROUNDS = {
    "slope": 200 + 0.8 * X + 0.3 * Y,
    "vignette": 600 - ((X - 130) ** 2 + (Y - 170) ** 2) / 200,
    "patch": 200 + 150 * np.exp(-((X - 180) ** 2 + (Y - 120) ** 2) / 2 / 60**2),
}
LAYOUTS = {  # the nuclei's centres, and how far their cytoplasm reaches
    "apart": (np.mgrid[30:290:60, 30:290:60].reshape(2, -1).T, 20),
    "crowded": (np.mgrid[18:290:37, 18:290:37].reshape(2, -1).T, 18),
    "colony": (np.mgrid[90:220:30, 90:220:30].reshape(2, -1).T, 24),
}


def cells_of(labels, **calibration):
    return Detections.from_labels(Grid(frame_count=1, shape=labels.shape, **calibration), 0, labels)[0]


def culture(layout):
    """Nuclei of radius 8, with 300 in the nucleus and 150 around it, times a factor for each cell."""
    centres, reach = LAYOUTS[layout]
    distances = np.hypot(Y[..., None] - centres[:, 0], X[..., None] - centres[:, 1])
    distance, nearest = distances.min(axis=2), distances.argmin(axis=2)
    factor = np.random.default_rng(0).uniform(0.6, 1.4, len(centres))
    light = factor[nearest] * np.select([distance <= 8, distance <= reach], [300, 150])
    return (nearest + 1) * (distance <= 8), light, factor


@pytest.mark.parametrize(
    ("layout", "background"),
    [*((one, "slope") for one in LAYOUTS), ("crowded", "vignette"), ("apart", "patch")],
)
@pytest.mark.parametrize("noise", [0, 12])
def test_light_is_measured_above_what_is_neither_cell_nor_cytoplasm(layout, background, noise):
    labels, light, factor = culture(layout)
    image = np.random.default_rng(1).normal(light + BACKGROUNDS[background], noise)
    ours = measure_light(cells_of(labels), [image])
    assert ours["intensity_corrected_c0"] == pytest.approx(300 * factor, rel=0.03)
    assert ours["intensity_total_c0"] == pytest.approx(300 * factor * np.count_nonzero(labels == 1), rel=0.03)
    assert ours["intensity_ring_c0"] == pytest.approx(150 * factor, rel=0.05)
    assert ours["intensity_sd_c0"] == pytest.approx([r.intensity_std for r in regionprops(labels, image)])


def test_the_black_strip_of_an_aligned_movie_is_no_background():
    labels, light, factor = culture("apart")
    image = np.random.default_rng(1).poisson(light + 200).astype(np.uint16)
    image[:, :8] = 0
    assert measure_light(cells_of(labels), [image])["intensity_ring_c0"] == pytest.approx(
        150 * factor, rel=0.05
    )


def test_each_plane_of_a_stack_has_its_own_background():
    z, y, x = np.mgrid[:9, :60, :60]
    distance = np.sqrt((2 * (z - 4)) ** 2 + (y - 30) ** 2 + (x - 25) ** 2)
    image = 100.0 + 20 * z + x + np.select([distance <= 6, distance <= 13], [80, 40])
    ours = measure_light(cells_of((distance <= 6).astype(np.uint16), spacing=(2, 1, 1)), [image])
    assert [*ours["intensity_corrected_c0"], *ours["intensity_ring_c0"]] == pytest.approx([80, 40], rel=0.01)


def test_cells_that_fill_the_frame_leave_no_background():
    labels = 1 + (X[:20, :20] > 9).astype(np.uint16)
    ours = measure_light(cells_of(labels), [labels * 7])
    assert ours["intensity_c0"].tolist() == [7, 14] and np.isnan(ours["intensity_corrected_c0"]).all()


@pytest.mark.parametrize("spacing", [(1, 1), (2.5, 1, 1)])
def test_a_ring_is_a_quarter_of_the_diameter_wide_and_yields_to_neighbours(spacing):
    labels = np.zeros((9, 50, 70)[-len(spacing) :], np.uint16)
    box = (slice(3, 6),) * (len(spacing) - 2)
    labels[(*box, slice(0, 16), slice(10, 26))], labels[(*box, slice(6, 22), slice(31, 47))] = 1, 2
    size = np.count_nonzero(labels == 1) * np.prod(spacing)
    width = (np.sqrt(4 * size / np.pi) if len(spacing) == 2 else np.cbrt(6 * size / np.pi)) / 4
    one, other = (ndimage.distance_transform_edt(labels != label, spacing) for label in (1, 2))
    owner = outlines_and_rings(cells_of(labels, spacing=spacing))[0].reshape(labels.shape)
    assert np.array_equal(owner == -1, (one > 0) & (one <= width) & (one <= other))
    assert np.array_equal(owner == -2, (other > 0) & (other <= width) & (other < one))


@pytest.mark.parametrize(("dtype", "ceiling", "flagged"), [("u1", 255, 1), ("u2", 4095, 1), ("u2", 3000, 0)])
def test_cells_that_reach_the_cameras_ceiling_are_flagged(dtype, ceiling, flagged):
    labels = culture("apart")[0]
    image = np.where(labels == 3, ceiling, 100).astype(dtype)
    assert np.flatnonzero(measure_light(cells_of(labels), [image])["saturated_c0"]).tolist() == [2] * flagged


def test_bleaching_is_undone_although_all_cells_answer_a_drug():
    labels, light, factor = culture("apart")
    answer = np.where(np.arange(12) >= 6, 1.5, 1)
    images = np.array([200 + light * answer[t] * 0.96**t for t in range(12)])
    grid, count = Grid(frame_count=12, shape=labels.shape), len(factor)
    found = Detections.concatenate(grid, [Detections.from_labels(grid, t, labels)[0] for t in range(12)])
    nodes = np.arange(len(found))
    project = Project(lineage=Lineage.from_links(found, nodes, (nodes - count).clip(-1)))
    cells = vtl.measure_tracks(project, images=[images, 2 * images], correct_bleaching=True).cells
    assert cells["intensity_corrected_c0"].to_numpy() == pytest.approx(
        300 * np.outer(factor, answer).ravel(), rel=0.01
    )
    assert cells["ring_ratio_c1"].to_numpy() == pytest.approx(2, rel=0.01)
    assert cells["ratio_c0_c1"].to_numpy() == pytest.approx(0.5, rel=0.01)
    faded = vtl.measure_tracks(project, images=[images]).cells["intensity_corrected_c0"]
    assert faded[5] == pytest.approx(300 * factor[0] * 0.96**5, rel=0.01)


def test_there_is_no_ratio_over_a_ring_that_is_only_noise():
    labels = culture("apart")[0]
    image = np.random.default_rng(1).normal(100 + 50 * (labels > 0), 10)
    found = cells_of(labels)
    project = Project(lineage=Lineage.from_links(found, np.arange(len(found)), np.full(len(found), -1)))
    assert vtl.measure_tracks(project, images=[image[None]]).cells["ring_ratio_c0"].isna().mean() > 0.9


def blobs(shape):
    smooth = ndimage.gaussian_filter(np.random.default_rng(2).normal(size=shape), 2.5)
    labels = ndimage.label(smooth > 0.8 * smooth.std())[0]
    labels[(0,) * len(shape)] = labels.max() + 1  # a single pixel
    return labels


def test_flat_shapes_agree_with_scikit_image():
    labels = blobs((150, 150))
    labels[70, :40], labels[75:78, :40] = labels.max() + 1, labels.max() + 1  # one cell in pieces
    ours, theirs = measure_shapes(cells_of(labels)), regionprops(labels)
    names = {"perimeter": "perimeter_crofton", "solidity": "solidity"}
    for name, other in (
        names | {f"{axis}_axis": f"axis_{axis}_length" for axis in ("major", "minor")}
    ).items():
        assert ours[name] == pytest.approx([region[other] for region in theirs], rel=1e-3, abs=1e-6)
    turned = np.radians(ours["angle"]) + [region.orientation for region in theirs]  # from the y axis
    assert np.cos(turned[ours["axis_ratio"] > 1.05]) == pytest.approx(0, abs=1e-6)


def test_solid_shapes_agree_with_scikit_image():
    labels = blobs((20, 40, 40))
    ours, theirs = measure_shapes(cells_of(labels)), regionprops(labels)
    for row in [row for row, region in enumerate(theirs) if region.area > 50]:
        assert ours["solidity"][row] == pytest.approx(theirs[row].solidity)
        assert ours["major_axis"][row] == pytest.approx(theirs[row].axis_major_length)
        assert ours["minor_axis"][row] == pytest.approx(theirs[row].axis_minor_length)


def test_a_ball_in_flat_voxels_has_its_surface():
    z, y, x = np.mgrid[:15, :40, :40]
    distance = np.sqrt((3 * (z - 7.3)) ** 2 + (y - 20) ** 2 + (x - 19.5) ** 2)
    ours = measure_shapes(cells_of((distance <= 15).astype(np.uint16), spacing=(3, 1, 1)))
    mesh = mesh_surface_area(*marching_cubes(distance, 15, spacing=(3, 1, 1))[:2])
    assert [4 * np.pi * 15**2, mesh] == pytest.approx([ours["surface"].item()] * 2, rel=0.03)
    assert [ours[name].item() for name in ("sphericity", "middle_axis")] == pytest.approx([1, 30], rel=0.03)
