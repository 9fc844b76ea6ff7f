"""The corrections that turn a result into the truth, and their weighted sums: AOGM, DET, LNK and TRA.

The weights are those of the Cell Tracking Challenge (thesis §5.5.6).
"""

from dataclasses import dataclass

import numpy as np

from napari_vtl.evaluate.matching import Matching
from napari_vtl.evaluate.tracklets import starts_tracklet
from napari_vtl.model.lineage import NO_NODE

NODE_WEIGHTS = {"NS": 5.0, "FN": 10.0, "FP": 1.0}
LINK_WEIGHTS = {"ED": 1.0, "EA": 1.5, "EC": 1.0}


@dataclass(frozen=True, eq=False)
class Mistakes:
    """Arrays of nodes. A link is named by its later node.

    A result link that touches a false or a merged node goes with that node, and is not listed.
    """

    merged: np.ndarray  # NS: result nodes, once for each split that they need
    missed: np.ndarray  # FN: true nodes
    false: np.ndarray  # FP: result nodes
    false_links: np.ndarray  # ED: result nodes
    missed_links: np.ndarray  # EA: true nodes
    mistyped_links: np.ndarray  # EC: result nodes; a parent link that should be a plain one, or the reverse

    def counts(self) -> dict[str, int]:
        return {
            "NS": len(self.merged),
            "FN": len(self.missed),
            "FP": len(self.false),
            "ED": len(self.false_links),
            "EA": len(self.missed_links),
            "EC": len(self.mistyped_links),
        }


def find_mistakes(matching: Matching) -> Mistakes:
    result, truth, true_of = matching.result, matching.truth, matching.true_of
    earlier, later = result.links()
    comparable = (true_of[earlier] != NO_NODE) & (true_of[later] != NO_NODE)
    earlier, later = earlier[comparable], later[comparable]
    is_true = truth.predecessor[true_of[later]] == true_of[earlier]
    right = later[is_true]
    found, true = result.select(), truth.select()
    return Mistakes(
        merged=np.repeat(found, np.maximum(matching.true_count[found] - 1, 0)),
        missed=true[matching.result_of[true] == NO_NODE],
        false=found[matching.true_count[found] == 0],
        false_links=later[~is_true],
        missed_links=np.setdiff1d(truth.links()[1], true_of[right], assume_unique=True),
        mistyped_links=right[starts_tracklet(result, right) != starts_tracklet(truth, true_of[right])],
    )


def aogm_scores(matching: Matching) -> dict[str, float]:
    counts = find_mistakes(matching).counts()
    node_cost = sum(weight * counts[name] for name, weight in NODE_WEIGHTS.items())
    link_cost = sum(weight * counts[name] for name, weight in LINK_WEIGHTS.items())
    # What it would cost to make the ground truth from nothing.
    all_nodes = NODE_WEIGHTS["FN"] * len(matching.truth.select())
    all_links = LINK_WEIGHTS["EA"] * len(matching.truth.links()[1])
    costs = {
        "DET": (node_cost, all_nodes),
        "LNK": (link_cost, all_links),
        "TRA": (node_cost + link_cost, all_nodes + all_links),
    }
    scores = {name: 1 - min(cost, most) / most for name, (cost, most) in costs.items() if most}
    scores["AOGM"], scores["AOGM_0"] = costs["TRA"]
    return scores | {f"AOGM_{name}": count for name, count in counts.items()}
