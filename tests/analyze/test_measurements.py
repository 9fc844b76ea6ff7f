from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from experiment import measured
from scipy import stats
from small_project import small_project

import napari_vtl as vtl
from napari_vtl.analyze.movie_tables import MovieTables
from napari_vtl.analyze.statistics import censored_median, compare_conditions
from napari_vtl.measure.outlines import OutlineMeasures
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Fate, Lineage
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.scenarios import simulate_points


def test_every_table_of_a_lineage_worked_out_by_hand():
    data = vtl.measure_tracks(small_project())
    assert data.label("speed") == "Speed (µm/min)" and data.label("area") == "Area (µm²)"
    tracks = data.tracks.set_index("track_id")
    assert tracks["fate"].tolist() == ["divides", "reaches end", "reaches end", "dies"]
    assert tracks["lifetime"].tolist() == [10, 20, 10, 5]
    assert tracks["cut_short"].tolist() == [True, True, True, False]
    assert tracks["cycle_time"].isna().all()  # the one mother's birth was not seen
    assert tracks["filled_frames"].tolist() == [1, 0, 0, 0] and np.isnan(tracks["speed"][1])
    assert tracks.loc[2, ["path_length", "straightness", "area"]].tolist() == pytest.approx(
        [0.5**0.5, 1, 1.75]
    )
    assert data.frames[["cells", "divisions", "deaths"]].T.values.tolist() == [
        [2, 2, 3, 2],
        [0, 0, 1, 0],
        [0, 0, 0, 1],
    ]
    assert data.frames["viability"].tolist() == pytest.approx([1, 1, 1, 2 / 3])
    assert np.allclose(data.msd[["lag", "msd", "pairs"]], [[5, 0.25, 1], [15, 0.5, 1]])
    assert data.movies["death_rate"].item() == pytest.approx(1 / 35)
    assert vtl.measure_tracks(small_project(), time_unit="s").tracks["lifetime"][0] == 600


def test_cells_on_the_border_do_not_thin_out_the_death_rate():
    grid, labels = Grid(frame_count=5, shape=(20, 20), spacing=(1.0, 1.0)), np.zeros((20, 20), np.uint16)
    labels[0:3, 5:8], labels[5:8, 5:8], labels[10:13, 10:13] = 1, 2, 3
    frames = [Detections.from_labels(grid, t, labels * ((labels < 3) | (t < 2)))[0] for t in range(5)]
    predecessor = np.array([-1, -1, -1, 0, 1, 2, 3, 4, 6, 7, 8, 9])
    lineage = Lineage.from_links(Detections.concatenate(grid, frames), np.arange(12), predecessor)
    lineage.nodes["ending"][5] = Fate.DIES
    tables = MovieTables.measure("well", "", lineage, OutlineMeasures(), Job())
    assert tables.frames["cells"].tolist() == [3, 3, 2, 2, 2]
    assert tables.frames["viability"].tolist() == [1, 1, 0.5, 0.5, 0.5]
    assert tables.summary["death_rate"].item() == pytest.approx(1 / (4 + 2))


def test_speed_cycle_time_and_death_rate_are_recovered_from_a_movie_little_longer_than_a_cycle():
    truth = Parameters(
        shape=(2000, 2000), cell_count=900, frame_count=40, diameter=6, drift=(0, 0), persistence=0,
        speed=2, cycle_time=30, cycle_spread=0.25, death_rate=0.01,
    )  # fmt: skip
    data = measured(simulate_points(truth, 0, Job()))
    movie, hours = data.movies.iloc[0], truth.frame_interval / 60
    assert movie["speed"] == pytest.approx(truth.speed * truth.pixel_size / hours, rel=0.04)
    assert movie["death_rate"] == pytest.approx(truth.death_rate / hours, rel=0.12)
    median = hours * truth.cycle_time / np.sqrt(1 + truth.cycle_spread**2)  # of a log-normal
    assert movie["cycle_time"] == pytest.approx(median, rel=0.04)
    assert data.tracks["cycle_time"].median() < 0.9 * median  # the bias that the estimate is there to avoid
    assert data.msd["msd"][3] == pytest.approx(4 * data.msd["msd"][0], rel=0.1)  # a random walk
    family = data.tracks.merge(data.tracks, left_on="parent_track_id", right_on="track_id")
    assert (family["generation_x"] == family["generation_y"] + 1).all() and family["generation_x"].max() > 1
    assert (family["clone_id_x"] == family["clone_id_y"]).all()


def test_one_movie_without_a_calibration_puts_all_in_pixels_and_says_so():
    calibrated, plain = small_project().lineage, small_project().lineage
    plain.detections.grid = replace(plain.grid, unit="px", spacing=(1, 1))
    data = measured(calibrated, plain)
    assert data.label("speed") == "Speed (px/min)" and set(data.tracks["area"]) == {7}
    assert data.unit_notes() == ["Lengths are in pixels, because the pixel size of well 1 is unknown."]


def test_a_movie_without_cells_counts_none():
    empty = Lineage(Detections(Grid(frame_count=3, shape=(9, 9))))
    data = measured(empty, small_project().lineage)
    assert data.movies["tracks"].tolist() == [0, 4] and data.frames["cells"][:3].tolist() == [0, 0, 0]
    assert data.tracks["lifetime"].dtype.kind in "if" and data.tracks["cut_short"].dtype == bool


def test_the_median_is_the_ordinary_one_when_nothing_is_cut_short():
    times = np.array([1.0, 2, 4, 9])
    assert censored_median(times, np.ones(4, bool)) == pytest.approx(3)
    assert np.isnan(censored_median(times, times == 1))


def test_conditions_are_compared_with_the_first_by_their_movies():
    movies = pd.DataFrame(
        {"condition": pd.Categorical([*"zzzbbbc"], categories=[*"zbc"]), "speed": [1, 2, 3, 5, 7, 9, 4.0]}
    )
    table = compare_conditions(movies, "speed").set_index("condition")
    assert table["difference"].tolist()[1:] == [5, 2] and np.isnan(table.loc["c", "p_value"])
    assert table.loc["b", "p_value"] == pytest.approx(2 * stats.t.sf(5 / np.sqrt(5 / 3), 50 / 17))
    assert table.loc["z", "high"] == pytest.approx(2 + 4.3027 / np.sqrt(3), rel=1e-4)
