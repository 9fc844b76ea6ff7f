import numpy as np
import pytest
import tifffile
from command import exit_status
from reporter import five_cells

import napari_vtl as vtl
from napari_vtl.model.job import Job
from napari_vtl.pipeline.batch import State, check_movie
from napari_vtl.pipeline.batch_folder import BatchMovie, open_batch
from napari_vtl.pipeline.batch_labels import as_labels


def test_label_images_are_linked_with_their_images_and_the_batch_keeps_its_filter(tmp_path, capsys):
    project, images = five_cells()
    labels = np.array([project.lineage.label_frame(t) for t in range(8)], np.uint16)
    for name, pixels in {"A1_masks": labels, "A1": images[:, 1], "B1_masks": labels}.items():
        tifffile.imwrite(tmp_path / f"{name}.tif", pixels, imagej=True, metadata={"axes": "TYX"})
    out, files = tmp_path / "out", sorted(map(str, tmp_path.iterdir()))
    command = ["batch", *files, "--labels", "-o", str(out), "--workers", "1"]
    assert exit_status([*command, "--keep", "speed > 3.9"]) == 0
    assert "No images were found for B1_masks.tif" in capsys.readouterr().err
    assert exit_status(command) == 0 and "2 up to date" in capsys.readouterr().out
    tracks = vtl.measure_tracks(out).tracks
    assert tracks["movie"].tolist() == ["A1_masks", "B1_masks"]
    assert tracks["intensity_corrected_c0"].tolist() == pytest.approx([200, np.nan], nan_ok=True)

    labels[3, :4, :4] = 9
    tifffile.imwrite(tmp_path / "A1_masks.tif", labels, imagej=True, metadata={"axes": "TYX"})
    batch = open_batch(out)
    assert [check_movie(batch, movie).state for movie in batch.movies] == [State.WAITING, State.UP_TO_DATE]


def test_images_are_found_by_their_names(tmp_path):
    for name in ("raw/A1.ome.tif", "raw/A10.tif", "seg/A1_cp_masks.tif", "seg/A10.tif", "seg/mask_C.tif"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    movies = [
        BatchMovie(images=tmp_path / "seg" / name) for name in ("A1_cp_masks.tif", "A10.tif", "mask_C.tif")
    ]
    paired = as_labels(movies[:2], [tmp_path / "raw"], Job())
    assert [movie.outlined.name for movie in paired] == ["A1.ome.tif", "A10.tif"]
    with pytest.raises(vtl.VtlError, match=r"mask_C\.tif are unclear, as none has its name"):
        as_labels(movies, [tmp_path / "raw"], Job())
