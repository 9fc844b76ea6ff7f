"""Our measures equal those of py-ctcmetrics, on files that are written here without our own exporter."""

import numpy as np
import pytest
import tifffile
from ctc_metrics import evaluate_sequence

from napari_vtl.evaluate.scores import score
from napari_vtl.evaluate.segmentation import outline_truth
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.truth import OutlineTruth

FRAMES, SLOTS, WIDTH = 14, 16, 6
MEASURES = ["Valid", "DET", "SEG", "TRA", "LNK", "CT", "TF", "BC", "CCA", "BIO"]
OURS_ALONE = {"SEG_relaxed", "track_purity", "object_purity"} | {
    f"division_{name}" for name in ("precision", "recall", "F1")
}


def random_links(rng):
    """{(frame, slot): predecessor or None}, with divisions in two and three, gaps, ends and entries."""
    links = {(0, slot): None for slot in range(4)}
    for frame in range(FRAMES - 1):
        for node in [node for node in links if node[0] == frame]:
            for _ in range(rng.choice(4, p=[0.06, 0.72, 0.2, 0.02])):
                later = frame + 1 + int(rng.random() < 0.06)
                free = [slot for slot in range(SLOTS) if (later, slot) not in links]
                if free and later < FRAMES:
                    links[later, int(rng.choice(free))] = node
        links.setdefault((frame + 1, int(rng.integers(SLOTS))), None)
    return links


def damage(links, rng, rate):
    links = dict(links)
    for node in list(links):
        before = links[node]
        sisters = [other for other in links if before and links[other] == before and other != node]
        if rng.random() < rate or (sisters and rng.random() < 3 * rate):  # missed: divisions come late
            del links[node]
            children = [other for other in links if links[other] == node]
            mother = sisters[0] if sisters and sisters[0][0] <= node[0] else before
            links |= dict.fromkeys(children, mother if rng.random() < 0.8 else None)
        elif rng.random() < rate:  # linked to another cell
            earlier = [other for other in links if other[0] == node[0] - 1]
            links[node] = earlier[rng.integers(len(earlier))] if earlier else None
    for _ in range(int(rate * 100)):
        links.setdefault((int(rng.integers(FRAMES)), int(rng.integers(SLOTS))), None)
    return links


def draw(links, depth, rng, rate):
    """Each node is a box in its slot. Some are shifted, shrunk, or wide enough to hold the next cell."""
    grid = Grid(frame_count=FRAMES, shape=(*depth, 8, SLOTS * WIDTH))
    detections, index = Detections(grid), {}
    for frame in range(FRAMES):
        labels = np.zeros(grid.shape, np.uint16)
        slots = sorted(slot for at, slot in links if at == frame)
        for slot in slots:
            top, width = (rng.integers(4), rng.integers(1, 12)) if rng.random() < 2 * rate else (1, 4)
            box = labels[..., top : top + 4, slot * WIDTH : slot * WIDTH + width]
            box[box == 0] = slot + 1
            labels[..., 7, slot * WIDTH] = slot + 1  # so that a neighbour never hides all of it
        if depth and rate:
            labels[rng.integers(depth[0])] = 0
        rows = detections.append(Detections.from_labels(grid, frame, labels)[0])
        index |= {(frame, slot): row for slot, row in zip(slots, rows, strict=True)}
    predecessor = np.array([index.get(links[node], NO_NODE) for node in index])
    return Lineage.from_links(detections, np.arange(len(index)), predecessor)


def write(lineage, folder, image_name, table_name):
    folder.mkdir(parents=True)
    label, table, spare = {}, {}, int(lineage.track.max())
    for node in np.lexsort((lineage.frame, lineage.track)):
        before, frame = lineage.predecessor[node], lineage.frame[node]
        if before == NO_NODE or lineage.track[before] != lineage.track[node]:
            label[node] = lineage.track[node]
        elif lineage.frame[before] == frame - 1:
            label[node] = label[before]
        else:
            label[node] = spare = spare + 1
        table.setdefault(label[node], [frame, frame, label.get(before, 0)])[1] = frame
    lines = [" ".join(map(str, [number, *table[number]])) + "\n" for number in sorted(table)]
    (folder / table_name).write_text("".join(lines))
    for frame in range(FRAMES):
        nodes = lineage.select(frame=frame)
        save(
            folder / f"{image_name}{frame:03}.tif",
            lineage.detections.render(nodes, [label[n] for n in nodes]),
        )


def save(path, labels):
    tifffile.imwrite(path, labels.astype(np.uint16), photometric="minisblack")


@pytest.mark.parametrize("seed", range(24))
def test_damaged_results_score_as_in_ctcmetrics(seed, tmp_path):
    rng = np.random.default_rng(seed)
    depth, rate = [(), (5,)][seed % 2], [0.01, 0.03, 0.1][seed % 3]
    links = random_links(rng)
    truth, result = draw(links, depth, rng, 0), draw(damage(links, rng, rate), depth, rng, rate)
    result.check()
    write(truth, tmp_path / "GT" / "TRA", "man_track", "man_track.txt")
    write(result, tmp_path / "RES", "mask", "res_track.txt")
    (tmp_path / "GT" / "SEG").mkdir()
    outlines = outline_truth(truth)[::3]
    for at, whole in enumerate(outlines):
        labels, name = truth.label_frame(whole.frame), f"man_seg{whole.frame:03}.tif"
        if seed % 4 == 3:
            labels, name = labels[2], f"man_seg_{whole.frame:03}_002.tif"
            flat = Grid(frame_count=1, shape=labels.shape)
            outlines[at] = OutlineTruth(whole.frame, 2, Detections.from_labels(flat, 0, labels)[0])
        save(tmp_path / "GT" / "SEG" / name, labels)

    theirs = evaluate_sequence(str(tmp_path / "RES"), str(tmp_path / "GT"), list(MEASURES), threads=1)
    ours = score(result, tracks=truth, outlines=outlines)

    assert theirs["Valid"] == 1
    assert ours["AOGM"] > 0
    assert {name: ours[name] for name in ours.keys() - OURS_ALONE} == pytest.approx(
        {name: theirs[name] for name in ours.keys() - OURS_ALONE}
    )
    unreported = {"Valid"} | {f"{kind}_div({i})" for kind in ("tp", "fp", "fn") for i in (0, 2, 3)}
    assert {name for name, value in theirs.items() if value is not None} - ours.keys() == unreported
