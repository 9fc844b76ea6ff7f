import gzip

import numpy as np
import pytest
from balls import ball_labels, overlaps, photograph

from napari_vtl.io.projects.presets import load_preset
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.segment.network import method, runtime
from napari_vtl.segment.network.gathering import gather
from napari_vtl.segment.network.runtime import Maps, predict
from napari_vtl.simulate.stills.chance import Chance
from napari_vtl.simulate.stills.still import simulate_still
from napari_vtl.teach.directions import directions
from network_training.stills import typical_width

NETWORK = Settings().changed({"segment.method": "network"})
CENTRES = [(y, x) for y in range(20, 300, 37) for x in range(20, 400, 29)]
TRUTH = ball_labels((300, 400), CENTRES, 24)


def cells_in(frames, settings=NETWORK, job=None, **calibration):
    return find_cells(Movie.from_array(np.array(frames), **calibration), settings, job or Job(workers=1))


@pytest.mark.parametrize(
    ("kind", "optics"),
    [
        ("nuclei", "nuclear"),
        ("amoeboid", "cytoplasmic"),
        ("sheet", "membrane"),
        ("spindle", "phase-contrast"),
        ("round", "dic"),
        ("yeast", "bright-field"),
        ("rods", "phase-contrast"),
    ],
)
def test_cells_of_every_kind_and_their_size_are_found_unaided(kind, optics):
    stills = (simulate_still(Chance(7, n), kind, side=256, diameter=36, optics=optics) for n in range(20))
    found, ratios = [], []
    for still in [still for still in stills if len(np.unique(still.labels)) > 8][:3]:
        job, truth = Job(workers=1), np.searchsorted(np.union1d(0, still.labels), still.labels)
        noise = np.random.default_rng(0).normal(0, 0.03 * still.contrast, truth.shape)
        found.append(
            np.mean(overlaps(truth, cells_in([still.light + noise], Settings(), job).label_frame(0)) > 0.5)
        )
        ratios.append(job.estimates["segment.cell_diameter"] / typical_width(truth))
        assert job.estimates["segment.method"] == "network"
    assert np.median(found) > 0.65  # the simulator also draws stills that are blurred past recognition
    assert np.median(ratios) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("kind", ["branched", "rods", "sheet"])
def test_true_directions_give_the_true_cells_back(kind):
    labels = simulate_still(Chance(3), kind, side=192, diameter=36).labels
    truth = np.searchsorted(np.union1d(0, labels), labels)
    inside = (truth > 0).astype(np.float32)
    pooled = [image.reshape(-1, 96, 2, 96, 2).sum(axis=(2, 4)) for image in (directions(truth), inside)]
    cells = gather(Maps(inside, pooled[0] / np.maximum(pooled[1], 1), np.ones((96, 96))), inside, 0.5)
    assert truth.max() > 3 and np.median(overlaps(truth, cells.labels)) > 0.93
    assert np.median(cells.confidence[cells.area > 100]) > 0.9


def test_every_mirrored_view_is_turned_back():
    plane = ((photograph(TRUTH[:94, :150]) - 50) / 100).astype(np.float32)
    one, eight = predict(plane, 1), predict(plane, 1, views=8)
    inside = one.chance[::2, ::2] > 0.9
    assert np.abs(one.chance - eight.chance).mean() < 0.015
    assert np.abs(one.directions - eight.directions)[:, inside].mean() < 0.08


def test_tiles_leave_no_seam(monkeypatch):
    plane = ((photograph(TRUTH) - 50) / 100).astype(np.float32)
    whole = predict(plane, 1)
    monkeypatch.setattr(runtime, "_TILE", 256)
    assert np.mean((predict(plane, 1).chance > 0.5) != (whole.chance > 0.5)) < 0.002


def test_a_frame_done_in_parts_has_each_cell_once(monkeypatch):
    settings = NETWORK.changed({"segment.cell_diameter": 24.0, "segment.edge_margin": 35})
    whole = cells_in([photograph(TRUTH)], settings)
    monkeypatch.setattr(method, "_PART", 150)
    parts = cells_in([photograph(TRUTH)], settings)
    assert 60 < len(parts) == len(whole) < len(CENTRES)
    assert overlaps(whole.label_frame(0), parts.label_frame(0)).min() > 0.9
    assert parts.confidence.min() > 0.8 and parts.size.sum() == np.count_nonzero(parts.label_frame(0))


def test_workers_change_no_outline_and_no_confidence():
    frames = [photograph(TRUTH[:120, :120], seed=seed) for seed in range(6)]
    one, three = cells_in(frames, Settings()), cells_in(frames, Settings(), Job(workers=3))
    assert len(one) and np.array_equal(one.rows, three.rows) and np.array_equal(one.bits, three.bits)


def test_a_cell_that_hardly_shows_is_less_sure():
    truth = ball_labels((100, 200), [(50, 40), (50, 100), (50, 160)], 24)
    settings = NETWORK.changed({"segment.cell_diameter": 24.0, "segment.network.min_confidence": 0.0})
    cells = cells_in([photograph(truth, [100, 22, 100], noise=14)], settings)
    left, faint, right = cells.confidence[np.argsort(cells.position[:, 1])]
    assert faint < min(left, right) - 0.05


def test_planes_are_joined_and_cells_above_each_other_parted():
    aspect, centres = (3, 1, 1), [(15, 25, 25), (39, 27, 26), (27, 60, 60), (30, 25, 70)]
    truth = ball_labels((19, 90, 100), centres, 23, aspect)
    cells = cells_in([photograph(truth)], spacing=aspect)
    assert len(cells) == 4 and overlaps(truth, cells.label_frame(0)).min() > 0.75


@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (17, 15)])
def test_frames_of_any_shape(shape):
    assert len(cells_in(np.zeros((2, *shape)), Settings())) == 0


@pytest.mark.parametrize("damage", ["missing", "empty", "cut short", "one byte changed"])
def test_bad_weights_get_one_sentence_and_presets_still_work(tmp_path, monkeypatch, damage):
    sound = runtime.WEIGHTS.read_bytes()
    changed = sound[:9000] + bytes([sound[9000] ^ 1]) + sound[9001:]
    if damage != "missing":
        (tmp_path / "a.gz").write_bytes({"empty": b"", "cut short": sound[:9000]}.get(damage, changed))
    monkeypatch.setattr(runtime, "WEIGHTS", tmp_path / "a.gz")
    frames = [photograph(TRUTH[:110, :120])]
    with pytest.raises(VtlError, match=f"is {'missing' if damage == 'missing' else 'damaged'}: install"):
        cells_in(frames, Settings())
    assert len(cells_in(frames, load_preset("fluorescent-nuclei"))) == 12


def test_the_weights_are_small_and_name_no_computer():
    assert runtime.WEIGHTS.stat().st_size < 10_000_000
    assert b".py" not in gzip.decompress(runtime.WEIGHTS.read_bytes())[:20_000]


def test_a_second_look_finds_a_very_faint_cell_but_no_shadow():
    truth = ball_labels((200, 200), [(y, x) for y in (40, 100, 160) for x in (40, 100, 160)], 24)
    frames = [photograph(truth, [2000] * 4 + [4, -4] + [2000] * 3, noise=4, seed=n) for n in range(3)]
    for level, expected in (("auto", [True, False]), (0.0, [False, False])):
        labels = cells_in(frames, NETWORK.changed({"segment.network.faint_level": level})).label_frame(1)
        assert (overlaps(truth, labels)[4:6] > 0.4).tolist() == expected
