"""Other people's segmenters. The test of Cellpose runs where that is installed, with a model made here."""

import importlib.util
import sys
from importlib.metadata import version

import numpy as np
import pytest
from balls import ball_labels, overlaps, photograph

import napari_vtl as vtl
from napari_vtl.segment.outside import plugin

LABELS = ball_labels((64, 96), [(18, 18), (44, 46), (20, 74)], 22)
MOVIE = np.array([photograph(LABELS, seed=seed) for seed in range(2)])
PACKAGE = """
import numpy as np
from scipy import ndimage

def holed(image):
    labels = 70_000 * ndimage.label(ndimage.gaussian_filter(image, 1) > 0.5)[0]
    labels[17:20, 17:20], labels[60, 5] = 0, 3
    return labels

flat = lambda image: np.zeros(3)
chances = lambda image: image.clip(0, 1)
broken = lambda image: 1 / 0
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    (tmp_path / "cell_finder.py").write_text(PACKAGE)
    (info := tmp_path / "cell_finder-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: cell-finder\nVersion: 1\n")
    entries = "".join(
        f"{name} = cell_finder:{name}\n" for name in ("holed", "flat", "chances", "broken", "gone")
    )
    (info / "entry_points.txt").write_text(f"[{plugin.GROUP}]\n{entries}")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    plugin._function.cache_clear()
    sys.modules.pop("cell_finder", None)


def test_a_package_adds_a_segmenter_whose_labels_are_post_processed_only_if_asked(installed):
    given = vtl.segment_movie(MOVIE, settings={"segment.plugin.name": "holed"})[0]
    assert given.max() == 4 and given[18, 18] == 0 and given[60, 5]
    tidied = vtl.segment_movie(MOVIE, settings={"segment.plugin.name": "holed", "segment.postprocess": True})[
        0
    ]
    assert tidied.max() == 3 and tidied[18, 18] and overlaps(LABELS, tidied).min() > 0.85


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("flat", "gave the shape"),
        ("chances", "must give labels"),
        ("broken", "failed: ZeroDivisionError"),
        ("gone", "cannot be loaded"),
        ("holey", "no segmenter 'holey'.*holed"),
    ],
)
def test_a_faulty_segmenter_is_named(installed, name, message):
    with pytest.raises(vtl.VtlError, match=message):
        vtl.segment_movie(MOVIE, settings={"segment.plugin.name": name})


@pytest.mark.parametrize("images", [None, MOVIE])
def test_label_images_are_post_processed_only_if_asked(images):
    labels = np.array([LABELS] * 2)
    labels[:, 17:20, 17:20], labels[:, 60, 5] = 0, 9
    given, tidied = (
        vtl.link_labels(labels, images=images, settings={"segment.postprocess": asked}).lineage.detections
        for asked in (False, True)
    )
    assert given.label_frame(0).max() == 4 and np.array_equal(tidied.label_frame(0) > 0, LABELS > 0)


def test_without_cellpose_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "cellpose", None)
    with pytest.raises(vtl.VtlError, match="pip install cellpose"):
        vtl.segment_movie(MOVIE, settings={"segment.method": "cellpose", "segment.cell_diameter": 22})


def small_cellpose_network(monkeypatch):
    """And the side of its pictures. Cellpose 4 gets a tiny encoder in place of its own."""
    if version("cellpose").startswith("3"):
        from cellpose.resnet_torch import CPnet

        return CPnet([2, 32, 64, 128, 256], 3, 3), 48
    from types import SimpleNamespace

    from cellpose import vit
    from segment_anything.modeling import ImageEncoderViT

    def narrow(_):
        return SimpleNamespace(
            image_encoder=ImageEncoderViT(embed_dim=64, depth=0, num_heads=1, out_chans=64)
        )

    monkeypatch.setitem(vit.sam_model_registry, "vit_l", narrow)
    return vit.CPSAM(rdrop=0), 256


@pytest.mark.skipif(not importlib.util.find_spec("cellpose"), reason="Cellpose is not installed")
def test_cellpose_runs_the_users_own_model_on_planes_and_stacks(tmp_path, monkeypatch):
    import torch

    from napari_vtl.teach.directions import directions

    monkeypatch.setenv("CELLPOSE_LOCAL_MODELS_PATH", str(tmp_path))
    torch.manual_seed(0)
    (network, side), rng = small_cellpose_network(monkeypatch), np.random.default_rng(0)
    optimiser, steps = torch.optim.Adam(network.parameters(), 2e-3), 70 if side < 100 else 500
    spots = np.mgrid[24:side:48, 24:side:48].reshape(2, -1).T
    scenes = [ball_labels((side, side), spots + rng.uniform(-9, 9, spots.shape), 30) for _ in range(16)]
    for step in range(steps):
        labels = np.roll(scenes[step % 16], rng.integers(0, 8, 2), (0, 1))
        image = np.float32([(photograph(labels, seed=step) - 43) / 112, 0 * labels])
        maps = network(torch.tensor(image)[None])[0][0]
        loss = torch.nn.functional.binary_cross_entropy_with_logits(maps[2], torch.tensor(labels > 0).float())
        optimiser.zero_grad()
        (loss + torch.mean((maps[:2] - 5 * torch.tensor(directions(labels))) ** 2) / 2).backward()
        optimiser.step()
    torch.save(network.state_dict(), tmp_path / "mine")

    settings = {"segment.cellpose.model": str(tmp_path / "mine"), "segment.cellpose.flow_threshold": 0}
    assert overlaps(LABELS, vtl.segment_movie(MOVIE[:1], settings=settings)[0]).min() > 0.7
    stack = vtl.segment_movie(MOVIE[None], settings=settings | {"segment.cell_diameter": 22})[0]
    assert overlaps(np.array([LABELS] * 2), stack).min() > 0.7
    (tmp_path / "other").write_text("no model")
    for name, message in (("other", "cannot load the model"), ("missing", "has no model")):
        with pytest.raises(vtl.VtlError, match=message):
            vtl.segment_movie(MOVIE, settings={"segment.cellpose.model": str(tmp_path / name)})
