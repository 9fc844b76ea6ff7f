import numpy as np
import pytest
import tifffile
from balls import ball_labels, photograph

from napari_vtl.simulate.stills.camera import record
from napari_vtl.simulate.stills.chance import Chance
from napari_vtl.simulate.stills.still import OPTICS_OF, simulate_still
from network_training.examples import BATCH, CROP, Examples
from network_training.stills import SETS, read_set, typical_width


@pytest.mark.parametrize("kind", OPTICS_OF)
def test_every_kind_shows_its_cells_at_the_size_asked_for(kind):
    widths, shown = [], []
    for seed, optics in enumerate([*OPTICS_OF[kind]] * (8 // len(OPTICS_OF[kind]))):
        still = simulate_still(Chance(seed), kind, side=128, diameter=24, optics=optics)
        assert np.isfinite(record(Chance(seed), still.light, still.contrast)).all()
        if still.labels.any() and not still.labels.all():
            edges = np.hypot(*np.gradient(still.light))
            widths.append(typical_width(still.labels))
            shown.append(edges[still.labels > 0].mean() > np.median(edges[still.labels == 0]))
    assert np.median(widths) == pytest.approx(24, rel=0.25) and np.mean(shown) > 0.6


def test_a_seed_gives_one_picture():
    one, same, other = (simulate_still(Chance(seed), "sheet", side=96, diameter=24) for seed in (1, 1, 2))
    assert np.array_equal(one.light, same.light) and not np.array_equal(one.labels, other.labels)


def test_training_never_sees_the_held_out_stills(tmp_path, monkeypatch):
    monkeypatch.setattr("network_training.examples._SCENES_AT_FIRST", 3)
    for name in SETS:
        (tmp_path / name).mkdir()
        for number in range(6):
            labels = ball_labels((90, 90), [(45, 45)], 20 + 4 * number).astype(np.uint16)
            tifffile.imwrite(tmp_path / name / f"{number:03d}_image.tif", photograph(labels))
            tifffile.imwrite(tmp_path / name / f"{number:03d}_labels.tif", labels)
    examples = Examples(tmp_path, Chance(0))
    assert [round(picture.width) for picture in examples.real["usiigaci"]] == [24, 28, 32, 36]
    held_out = read_set(tmp_path, "usiigaci", held_out=True)
    assert [round(typical_width(labels)) for _, labels in held_out] == [20, 40]
    batch = next(examples.batches())
    assert batch["channels"].shape == (BATCH, 3, CROP, CROP) and np.isfinite(batch["channels"]).all()
    lengths = np.linalg.norm(batch["directions"], axis=1, keepdims=True)
    assert not lengths[batch["inside"] == 0].any() and np.median(lengths[batch["inside"] > 0]) > 0.99
