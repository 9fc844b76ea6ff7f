"""What any fix would do to the tracks, as clues to whether it is the right one."""

from collections import Counter

import numpy as np
from scipy import special

from napari_vtl.model.lineage import Pin
from napari_vtl.review.decisions import About
from napari_vtl.review.fixes.alternative import Alternative
from napari_vtl.review.fixes.surroundings import Surroundings

BEYOND_DOUBT = 0.002


def goes_against_user(around: Surroundings, fix: Alternative) -> bool:
    lineage = around.lineage
    if not fix.rewiring.respects_user(lineage):
        return True
    pins = lineage.nodes["pins"]
    for passage in fix.passages:
        if passage.source is not None and pins[passage.source] & Pin.AFTER:
            return True
        if passage.onward is not None:
            mother = around.find.predecessor(passage.onward)
            if pins[passage.onward] & Pin.BEFORE or (mother is not None and pins[mother] & Pin.AFTER):
                return True
        revived = [step.node for step in passage.steps if step.node is not None and not step.shares]
        if lineage.nodes["finished"][passage.hosts].any() or pins[revived].any():
            return True
    return False


def effects_of(around: Surroundings, fix: Alternative) -> dict[str, float]:
    lineage, rewiring, last_frame = around.lineage, fix.rewiring, around.lineage.grid.frame_count - 1
    gone = {*rewiring.dropped, *(part for _, part in rewiring.merged)}
    cut, counts, looks = set(rewiring.cut), Counter[str](), dict[str, float]()
    arriving, leaving = Counter(b for _, b in rewiring.made), Counter(a for a, _ in rewiring.made)
    steps = [(a, lineage.positions(b), around.frame(b)) for a, b in rewiring.made]
    for passage in fix.passages:
        for node, links, step in ((passage.source, leaving, 0), (passage.onward, arriving, -1)):
            if node is None:
                counts["loose ends made"] += 0 < passage.steps[step].frame < last_frame
                continue
            links[node] += 1
            steps += [(node, near.position, near.frame) for near in passage.steps[step:][:1]]
        if passage.onward is not None and (mother := around.before(passage.onward)) is not None:
            cut.add((mother, passage.onward))
    arriving.subtract(b for _, b in cut)
    leaving.subtract(a for a, _ in cut)

    chances = around.doubts["probability"]
    overturned = [max(chances[a, About.DEPARTURE], chances[b, About.ARRIVAL]) for a, b in cut]
    in_time = sorted(gone, key=around.frame)
    for node in {*arriving, *in_time[:1]}:
        if around.find.predecessor(node) is None and around.frame(node) > 0:
            counts["loose ends tied"] += 1
            overturned.append(chances[node, About.ARRIVAL])
        counts["loose ends made"] += arriving[node] < 0 and node not in gone
    for node in {*leaving, *in_time[-1:]}:
        had = len(around.after(node))
        has = 1 if node in gone else had + leaving[node]
        if had == 0 and has and around.frame(node) < last_frame:
            counts["loose ends tied"] += 1
            overturned.append(chances[node, About.DEPARTURE])
        counts["loose ends made"] += had > 0 and has == 0
        counts["divisions made"] += had < 2 <= has
        counts["divisions undone"] += has < 2 <= had
        if (had < 2) != (has < 2):
            motherly = float(around.evidence.trait("like a mother", lineage, [node])[0])
            looks["new mother" if had < 2 else "mother no more"] = motherly

    lengths = [around.distances([a], at)[0] / abs(frame - around.frame(a)) ** 0.5 for a, at, frame in steps]
    changed = len(gone) + sum(len(passage.steps) for passage in fix.passages)
    hosts = [host for passage in fix.passages for host in passage.hosts]
    for name, nodes in (("no cell", list(gone)), ("two cells", hosts)):
        if nodes:
            right = special.expit(around.evidence.trait(name, lineage, nodes))
            looks |= {
                f"{name}: chance": right.mean(),
                f"{name}: frames gained": np.arcsinh((right - 0.25).sum()),
            }
    looks |= {name: min(count, 3) for name, count in counts.items()}
    return looks | {
        "doubt settled": max(overturned, default=0),
        "certainty overturned": -np.log(min(overturned, default=1) + BEYOND_DOUBT),
        "long step": min(max(lengths, default=0), 3),
        "many links": np.log1p(len(cut)),
        f"{fix.kind}: many frames": np.log1p(min(changed, 40)),
    }
