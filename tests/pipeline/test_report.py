import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tifffile
from experiment import WELL, write_well
from reviewing import marching, node
from small_project import small_project

import napari_vtl as vtl
from napari_vtl.cli.main import main
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Pin
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings
from napari_vtl.pipeline.batch_folder import Batch, BatchMovie, save_batch
from napari_vtl.pipeline.review_need import assess

DRUG = "<script>drug</script>"
CULTURE = replace(WELL, shape=(200, 200), frame_count=44, cell_count=7, death_rate=0, drift=(0, 0))
PLANTED = {"control": {"cycle_time": 17, "speed": 1.5}, DRUG: {"cycle_time": 25, "speed": 0.75}}


def test_a_planted_difference_is_found_from_the_images_and_shown(tmp_path, capsys):
    rows = ["movie,condition"]
    for seed, condition in enumerate([*PLANTED] * 3):
        movie = write_well(tmp_path / f"well{seed}.tif", seed, **vars(CULTURE) | PLANTED[condition])
        vtl.save_project(vtl.track_movie(movie), tmp_path / f"tracks{seed}.vtl")
        rows.append(f"well{seed}.tif,{condition}")
    (tmp_path / "plate.csv").write_text("\n".join(rows))
    projects, out = sorted(map(str, tmp_path.glob("*.vtl"))), tmp_path / "report"
    with pytest.raises(SystemExit, match="0"):
        main(["report", *projects, "--table", str(tmp_path / "plate.csv"), "-o", str(out)])

    found = pd.read_csv(out / "tables" / "conditions.csv").set_index(["measurement", "condition"])
    for condition, truth in PLANTED.items():
        assert found.loc[("cycle_time_h", condition), "mean"] == pytest.approx(
            truth["cycle_time"] / 2, rel=0.12
        )
        assert found.loc[("speed_um_per_h", condition), "mean"] == pytest.approx(
            truth["speed"] * 1.3, rel=0.2
        )
    page = (out / "report.html").read_text("utf-8")
    for label in ("Time to division (h)", "Speed (µm/h)"):
        assert re.search(re.escape(label) + r'((?!</tr>).)*</tr>\s*<tr class="differs">', page, re.DOTALL)
    assert "<script" not in page and "&lt;script&gt;drug" in page and vtl.__version__ in page
    assert page.count("data:image/jpeg") == 6
    assert all(source.startswith("data:") for source in re.findall(r'src="([^"]*)"', page))
    assert all((out / link).is_file() for link in re.findall(r'href="([^"#]+)"', page))


def test_a_batchs_report_says_what_is_missing(tmp_path):
    batch = Batch(folder=tmp_path)
    good, broken, _, damaged = batch.enlist([BatchMovie(images=tmp_path / f"{n}.tif") for n in "abcd"])
    broken.fault = "It is cut short."
    save_batch(batch)
    vtl.save_project(small_project(good.images), batch.project_path(good))
    batch.project_path(damaged).write_text("junk")
    page = vtl.write_report(tmp_path, folder=tmp_path / "report").read_text("utf-8")
    for words in (
        "b is left out: It is cut",
        "not been tracked yet",
        "d is left out",
        "a.tif does not exist",
    ):
        assert words in page
    assert "seed = 7" in page
    with pytest.raises(vtl.VtlError, match="already exists"):
        vtl.write_report(tmp_path, folder=tmp_path / "report")


def test_every_channel_is_measured_and_exported(tmp_path):
    images = np.broadcast_to(np.array([3, 50], np.uint8)[:, None, None], (4, 2, 20, 30))
    tifffile.imwrite(tmp_path / "a.tif", images, imagej=True, metadata={"axes": "TCYX"})
    vtl.export_tracks(small_project(tmp_path / "a.tif"), tmp_path / "a.csv", format="csv")
    from_arrays = vtl.measure_tracks(small_project(), images=[images[:, 0], images[:, 1]]).cells
    for table in (pd.read_csv(tmp_path / "a.csv"), from_arrays):
        assert (table[["intensity_c0", "intensity_c1"]] == [3, 50]).all(axis=None)


def test_expected_errors_leave_out_what_the_user_has_confirmed():
    project = Project(lineage=marching((1, 5)))
    assert assess(project, Job()).errors_left() == pytest.approx(1, abs=0.5)
    project.lineage.nodes["pins"][[node(1, 5), node(2, 5)]] = Pin.BEFORE
    assert assess(project, Job()).errors_left() < 0.3


def test_a_report_leaves_out_empty_plots_and_shortens_a_long_setting(tmp_path):
    settings = Settings().changed({"gm_phd.marks": "m" * 300})
    page = vtl.write_report(Project(lineage=marching(), settings=settings), folder=tmp_path / "report")
    text = page.read_text("utf-8")
    assert "Growth curve" in text and "Viability" not in text and "Clone sizes" not in text
    assert "marks = … (in full" in text and text.count("m" * 300) == 1
