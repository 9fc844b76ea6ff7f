"""Each question in plain words, put so that "yes" leaves the tracks as they are."""

import numpy as np

from napari_vtl.model.lineage import Lineage
from napari_vtl.review.bridges import seen_after, seen_before
from napari_vtl.review.decisions import Doubt, Question
from napari_vtl.review.fixes.alternative import frames_in_words


def question_in_words(lineage: Lineage, doubt: Doubt) -> str:
    if doubt.unseen:
        when = frames_in_words([step.frame for step in doubt.unseen])
        return f"Nothing is outlined here in {when}. Is there really no cell?"
    track, frame = lineage.track[doubt.node], doubt.frame
    if (stretch := doubt.stretch) is not None:
        when = frames_in_words(lineage.frame[stretch.node])
        match doubt.question:
            case Question.PAIR:
                one, other = lineage.track[stretch.both[:, 0]]
                return f"Are {one} and {other} two cells in {when}?"
            case Question.CLUSTER:
                return f"Is {track} only one cell in {when}?"
            case Question.ASIDE:
                return f"Outline {track} is not counted in {when}. Is it really no cell?"
        return f"Is outline {track} a cell in {when}?"
    match doubt.question:
        case Question.DIVISION:
            daughters = seen_after(lineage, doubt.node)[0]
            names, born = " and ".join(map(str, lineage.track[daughters])), lineage.frame[daughters].min()
            return f"Does cell {track} divide into {names} in frame {born}?"
        case Question.START:
            return f"Does cell {track} really first appear in frame {frame}?"
        case Question.END:
            return f"Is cell {track} really gone after frame {frame}?"
    (before,) = lineage.frame[seen_before(lineage, np.array([doubt.node]))]
    if doubt.question == Question.GAP:
        return f"Cell {track} was not seen between frames {before} and {frame}. Is it followed rightly?"
    return f"Is {track} the same cell in frames {before} and {frame}?"
