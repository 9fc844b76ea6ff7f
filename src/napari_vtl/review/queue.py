"""The review queue: the likeliest mistake first, kept up to date as the user edits.

review = Review(editor, Assessment.of(editor.lineage, movie, settings, job))   # assessing is slow
while (doubt := review.next()) is not None:
    review.accept(doubt)  # or `choose` one of its `alternatives`, or `skip` it
"""

from collections.abc import Collection

import numpy as np

from napari_vtl.correct import links
from napari_vtl.correct.change import Change
from napari_vtl.correct.draft import Draft
from napari_vtl.correct.editor import Editor
from napari_vtl.model.lineage import NO_NODE, Pin
from napari_vtl.review import resolving
from napari_vtl.review.assessment import Assessment
from napari_vtl.review.decisions import NEGLIGIBLE, About, Doubt, Question
from napari_vtl.review.fixes.alternative import Alternative
from napari_vtl.review.fixes.choosing import ranked_fixes
from napari_vtl.review.fixes.surroundings import Surroundings
from napari_vtl.review.miscounts import stretch_at
from napari_vtl.review.spreading import absorb_leftovers, spread_merge

# In the project's state. A skipped doubt is its node, its `About` and its outline; a place is its frame and
# position, and stands for a doubt that has no node.
SKIPPED, SKIPPED_PLACES, EMPTY_PLACES = "review.skipped", "review.skipped_places", "review.empty_places"
LIKELY = 0.2  # the chance from which a doubt is settled along with another of the same mistake
KEYS = 5  # alternatives on show at a time
PINS = {About.ARRIVAL: Pin.NODE | Pin.BEFORE, About.DEPARTURE: Pin.NODE | Pin.AFTER}


class Review:
    def __init__(self, editor: Editor, assessment: Assessment) -> None:
        self.editor, self._assessment = editor, assessment
        self._edited: list[np.ndarray] = []  # the nodes of each change that the doubts do not know of yet
        self._stale = True  # whether anything has happened since the queue was made
        self.resolves = False  # whether the tracks around each edit are solved again
        self.outdated = False  # the whole lineage was replaced, and needs a new assessment
        editor.after_gesture.append(self._resolve)
        editor.listeners.insert(0, self._note)  # before the views, which ask for the next doubt

    @property
    def assessment(self) -> Assessment:
        """It catches up with the edits when it is asked for, so that they are quick while nobody asks."""
        while self._edited and not self.outdated:
            self._assessment.renew(self._edited.pop())
        if self._stale and not self.outdated:
            self._assessment.renew_unseen(self._state(EMPTY_PLACES))
            self._stale = False
        return self._assessment

    def start_again(self, assessment: Assessment) -> None:
        self._assessment, self._edited, self._stale, self.outdated = assessment, [], True, False

    def close(self) -> None:
        self.editor.after_gesture.remove(self._resolve)
        self.editor.listeners.remove(self._note)

    def next(self, *, divisions_only: bool = False, tracks: Collection[int] | None = None) -> Doubt | None:
        """The likeliest mistake that has not been skipped, among those of some tracks if they are given."""
        if self.outdated:
            return None
        assessment, lineage = self.assessment, self.editor.lineage
        doubts, rows = assessment.doubts, assessment.queue
        if divisions_only or tracks is not None:
            # What speaks for a mistake may lie outside a narrowed queue, so there any part of it will do.
            rows = assessment.questions(np.flatnonzero(doubts["probability"] > NEGLIGIBLE))
            rows = rows[(rows["question"] == Question.DIVISION) | (not divisions_only)]
            rows = rows if tracks is None else rows[np.isin(lineage.track[rows["node"]], list(tracks))]
            rows = rows[np.argsort(-rows["probability"], kind="stable")]
        has_node, is_skipped = rows["node"] != NO_NODE, np.zeros(len(rows), bool)
        mistakes = doubts["mistake"][rows["node"][has_node], rows["about"][has_node]]
        is_skipped[has_node] = np.isin(mistakes, doubts.ravel()[self._skipped()]["mistake"])
        places = self._state(SKIPPED_PLACES)
        is_skipped[~has_node] = [[row["frame"], *row["position"]] in places for row in rows[~has_node]]
        rows = rows[~is_skipped]
        return self.doubt_of(rows[0]) if len(rows) else None

    def doubt_of(self, row: np.void) -> Doubt:
        """Of a row of the assessment's queue."""
        node, about, number, chance, frame = row.tolist()[:5]
        question, place = Question(number), (frame, tuple(row["position"].tolist()))
        if node == NO_NODE:
            return Doubt(
                node, About.STRETCH, question, chance, *place, unseen=self.assessment.unseen[about].steps
            )
        stretch = None
        if about >= About.COUNT:
            stretch = stretch_at(self.editor.lineage, self.assessment.evidence, node, question)
        return Doubt(node, About(about), question, chance, *place, stretch)

    def alternatives(self, doubt: Doubt) -> list[Alternative]:
        """What may be the case instead, the likeliest first."""
        assessment = self.assessment
        return ranked_fixes(Surroundings(assessment.lineage, assessment.evidence, assessment.doubts), doubt)

    def accept(self, doubt: Doubt) -> Change:
        """It is right as it is."""

        def gesture(draft: Draft) -> int | None:
            if doubt.node == NO_NODE:
                draft.set_state(EMPTY_PLACES, [*self._state(EMPTY_PLACES), [doubt.frame, *doubt.position]])
                return None
            if doubt.question == Question.PAIR and doubt.stretch is not None:
                draft.pin(doubt.stretch.in_frame_of(draft.lineage, doubt.node), Pin.NODE)
            if doubt.about in PINS:  # what would be wrong with it, as the other half of a swap, is right too
                mistakes = self.assessment.doubts["mistake"][:, : About.COUNT]
                for node, about in np.argwhere(mistakes == mistakes[doubt.node, doubt.about]).tolist():
                    if self.assessment.doubts["probability"][node, about] > LIKELY:
                        links.confirm(draft, node, PINS[About(about)])
            return links.confirm(draft, doubt.node, PINS.get(doubt.about, Pin.NODE))

        return self.editor.perform("Confirm", gesture)

    def choose(self, doubt: Doubt, alternative: Alternative) -> Change:
        def gesture(draft: Draft) -> int | None:
            alternative.apply(draft)
            return doubt.node if draft.find.exists(doubt.node) else None

        return self.editor.perform("Choose alternative", gesture)

    def skip(self, doubt: Doubt) -> None:
        """Leave it out of the queue, also after reopening, until the skips are set back."""
        if doubt.node == NO_NODE:
            self.editor.set_state(
                SKIPPED_PLACES, [*self._state(SKIPPED_PLACES), [doubt.frame, *doubt.position]]
            )
        else:
            outline = int(self.editor.lineage.nodes["outline"][doubt.node])
            self.editor.set_state(SKIPPED, [*self._state(SKIPPED), [doubt.node, int(doubt.about), outline]])

    @property
    def skips(self) -> dict[str, list]:
        """All of them as they are now, for `restore_skipped`."""
        return {key: self._state(key) for key in (SKIPPED, SKIPPED_PLACES)}

    @property
    def skipped_count(self) -> int:
        return len(self._skipped()) + len(self._state(SKIPPED_PLACES))

    def restore_skipped(self, skips: dict[str, list] | None = None) -> None:
        """Put back in the queue all that was skipped, or all since these `skips`."""
        for key in self.skips:
            self.editor.set_state(key, (skips or {}).get(key) or None)

    def _state(self, key: str) -> list:
        return self.editor.project.state.get(key, [])

    def _skipped(self) -> np.ndarray:
        """A skip lapses when its node gets another outline, as it does when the movie is tracked again."""
        skipped = np.array(self._state(SKIPPED), np.int64).reshape(-1, 3)
        node, about, outline = skipped[skipped[:, 0] < len(self.editor.lineage)].T
        return np.unique((node * len(About) + about)[self.editor.lineage.nodes["outline"][node] == outline])

    def _resolve(self, draft: Draft, users: Draft) -> None:
        rows = users.rows()
        relinked = any((rows.before[name] != rows.after[name]).any() for name in ("predecessor", "kind"))
        if self.resolves and relinked and not self.outdated:
            evidence, before = self._assessment.evidence, rows.before["predecessor"]
            parted = before[(before != rows.after["predecessor"]) & (before != NO_NODE)]
            spread_merge(draft, users, evidence)
            seeds = resolving.seeds_of(draft.lineage, users.touched | draft.touched)
            resolving.resolve_around(draft, evidence, seeds)
            draft.settle()
            absorb_leftovers(draft, evidence, np.union1d(seeds, parted))

    def _note(self, change: Change) -> None:
        self.outdated, self._stale = self.outdated or change.everything, True
        if not self.outdated and len(change.decided):
            self._edited.append(change.decided)
