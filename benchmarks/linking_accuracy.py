"""The linker, with its defaults, beside LapTrack at the best of three search radii on the same detections.

Name cases, such as "HeLa damaged", to run only those. `linking_cases.py` says where the data go.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
from laptrack_peer import predecessors
from linking_cases import CHALLENGE, cases

from napari_vtl.evaluate.scores import score
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.settings import Settings
from napari_vtl.trackers.registry import run_tracker

OPEN = ["epidermis clean", "c2c12 all", "c2c12 fifth"]
CASES = [
    *(f"{movie} own" for movie in ("nuclei-2d", "nuclei-3d", "faint-2d")),
    *OPEN,
    *(f"{movie} {kind}" for kind in ("clean", "damaged") for movie in CHALLENGE),
    "HeLa own",
    "PSC own",
]
RADII = (
    0.5,
    0.75,
    1.1,
)  # times the distance from a mother to her daughters, at its 90th percentile, and a half


def laptrack_scores(case):
    """At each radius. The radii come from the ground truth, which is a help that users do not have."""
    earlier, later = case.truth.links()
    steps = np.linalg.norm(
        (case.truth.positions(later) - case.truth.positions(earlier)) * case.truth.grid.aspect, axis=1
    )
    reach = 1.5 * np.percentile(steps[case.truth.track[earlier] != case.truth.track[later]], 90)
    rows = case.detections
    for factor in RADII:
        linked = predecessors(rows.frame, rows.position * rows.grid.aspect, factor * reach)
        yield summary(score(Lineage.from_links(rows, np.arange(len(rows)), linked), tracks=case.truth))


def summary(scores):
    wrong_links = scores["AOGM_ED"] + scores["AOGM_EA"]
    return np.array([scores["AOGM"], scores.get("BIO(1)", 0), scores.get("division_F1", 0), wrong_links])


def is_met(name, ours, peer, targets):
    (aogm, bio, f1, wrong_links), kind = ours, name.split()[1]
    if name in OPEN:
        return wrong_links < peer[3] and f1 > peer[2]
    if name.split()[0] not in CHALLENGE:
        return aogm < peer[0]
    if kind == "own":
        return aogm <= 0.6 * peer[0] and f1 > peer[2]
    most, least = targets.get(name, (peer[0], peer[1] if kind == "clean" else min(2 * peer[1], 0.8)))
    return aogm <= most and round(bio, 3) >= least


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=CASES)
    parser.add_argument(
        "--targets", type=Path, help='a JSON file of other peers\' figures: {"HeLa clean": [AOGM, BIO]}'
    )
    parser.add_argument("--check", action="store_true", help="exit with an error if a target is missed")
    arguments = parser.parse_args()
    targets = json.loads(arguments.targets.read_text()) if arguments.targets else {}
    print(f"{'':18}{'napari-vtl':>34}{'LapTrack, its best':>34}")
    print(f"{'':18}" + f"{'AOGM':>10}{'BIO':>7}{'F1':>7}{'bad links':>10}" * 2)
    met = []
    for case in cases(arguments.names):
        ours = summary(score(run_tracker(case.detections, case.movie, Settings(), Job()), tracks=case.truth))
        sense = np.array([-1, 1, 1, -1])
        peer = sense * np.max([sense * scores for scores in laptrack_scores(case)], axis=0)
        met.append(is_met(case.name, ours, peer, targets))
        figures = "".join("{:10,.1f}{:7.3f}{:7.3f}{:10,.0f}".format(*row) for row in (ours, peer))
        print(f"{case.name:18}{figures}{'' if met[-1] else '  missed'}", flush=True)
    print(f"{sum(met)} of {len(met)} targets are met")
    if arguments.check and not all(met):
        sys.exit(1)


if __name__ == "__main__":
    main()
