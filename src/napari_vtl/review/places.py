"""Which doubts are asked about. One mistake raises several doubts around it."""

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from napari_vtl.review.decisions import Question
from napari_vtl.review.mistake_odds import Clues

NEARBY = 3.0  # places, in frames or across
RECURRING = 8  # frames, within which one of these questions stands for its like on the same track
RECURRING_QUESTIONS = (Question.GAP, Question.LINK, Question.COUNT, Question.CLUSTER)
OF_THE_CELL = (
    *("hard movie", "without images", "without outlines", "no cell", "two cells", "touches", "unsure"),
    *("size", "brightness", "at the edge", "in the margin", "flickers", "late"),
)


def one_for_each_place(
    rows: np.ndarray, places: np.ndarray, tracks: np.ndarray, traits: Clues
) -> tuple[np.ndarray, Clues]:
    """Of doubts with the likeliest first: those that stand for their places, and what is around each."""
    count, chance = len(rows), rows["probability"]
    first, second = KDTree(places).query_pairs(NEARBY, p=np.inf, output_type="ndarray").T
    apart = np.abs(places[first] - places[second]).max(axis=1, initial=0)
    # A faint cell is lost time and again, and a long one looks like two time and again.
    kinds = (tracks * len(Question) + rows["question"]) * 2.0 * RECURRING
    again = KDTree(np.column_stack([kinds, rows["frame"]])).query_pairs(RECURRING, output_type="ndarray")
    again = again[(tracks[again[:, 0]] > 0) & np.isin(rows["question"][again[:, 0]], RECURRING_QUESTIONS)]
    first, second = np.concatenate([(first, second), again.T], axis=1)
    apart = np.pad(apart, (0, len(again)))
    same, asked = apart <= 1, np.ones(count, bool)
    for _ in range(3):  # a doubt that is not asked itself does not stand for another
        asked = np.bincount(second[same & asked[first]], minlength=count) == 0

    def total(own: np.ndarray, other: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return np.log(np.bincount(own, chance[other] * counts, count) + 0.01)

    clues = {name: traits[name] for name in OF_THE_CELL} | {
        "its own odds": special.logit(chance.clip(0.001, 0.99)),
        "others here": total(first, second, same),
        "lesser ones near": total(first, second, ~same),
        "asked beside it": total(second, first, asked[first] & (apart <= 2)),
        "asked near": total(second, first, asked[first]),
    }
    clues |= {f"a {question.name.lower()}": rows["question"] == question for question in Question}
    return rows[asked], {name: values[asked] for name, values in clues.items()}
