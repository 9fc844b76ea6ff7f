"""How good a segmenter was before and is after learning, in numbers and in words."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from napari_vtl.model.summary import counted

_FOUND = 0.5  # the Jaccard index from which a cell counts as found
_FALSE = 0.5  # what a false object costs, where a missed cell costs 1
_LIKELY = 0.5  # and a lost object that nobody has said is a cell
_POOR_SEG, _POOR_FALSE = 0.6, 0.25
_ITS_OWN, _CLOSE = 0.985, 0.8  # Jaccard indices
_POOR_FOUND = 0.7


@dataclass(frozen=True, kw_only=True)
class Marks:
    """What a segmenter got right and wrong. Those of different parts add up."""

    jaccard: np.ndarray = field(default_factory=lambda: np.zeros(0))  # for each example, as in SEG
    objects: int = 0  # that it found in frames whose cells are all known
    false: int = 0  # of those
    others: int = 0  # that it found in other whole frames
    strays: int = 0  # those of them that are unlike every example
    lost: int = 0  # cells in whole frames: those with markers, or likely ones that the old segmenter found
    strokes: int = 0  # that say "not a cell"
    strokes_hit: int = 0

    def __add__(self, other: "Marks") -> "Marks":
        sums = {name: value + vars(other)[name] for name, value in vars(self).items() if name != "jaccard"}
        return Marks(jaccard=np.concatenate([self.jaccard, other.jaccard]), **sums)

    @property
    def seg(self) -> float:
        return float(self.jaccard.mean()) if len(self.jaccard) else 0.0

    @property
    def margin(self) -> float:
        """By how much other cells from the same frames may differ in SEG: two standard errors."""
        count = len(self.jaccard)
        # As if one more cell had been missed, since a few examples seldom show the rare failures.
        return 2 * float(np.append(self.jaccard, 0).std()) / math.sqrt(count + 1) if count else 0.0

    @property
    def found(self) -> float:
        return float(np.mean(self.jaccard > _FOUND)) if len(self.jaccard) else 0.0

    @property
    def false_share(self) -> float:
        return max(self.false / max(self.objects, 1), self.strays / max(self.others, 1))

    @property
    def score(self) -> float:
        """From 0 to 1, by which two segmenters are compared. A stroke counts as much as a cell."""
        right = (self.jaccard.sum() + self.strokes - self.strokes_hit) / max(
            len(self.jaccard) + self.strokes, 1
        )
        lost = self.lost if self.objects else _LIKELY * self.lost
        lost_share = lost / max((self.objects or self.others) + lost, 1)
        return float(right) * (1 - _FALSE * self.false_share) * (1 - lost_share)


@dataclass(frozen=True, kw_only=True)
class Verdict:
    before: Marks
    after: Marks
    held_out: bool = True  # whether nothing was learned from the cells that were scored

    @property
    def accepted(self) -> int:
        """How many examples are outlines that the old segmenter made itself."""
        return int(np.sum(self.before.jaccard >= _ITS_OWN))

    @property
    def is_worse(self) -> bool:
        """No other segmenter could match accepted outlines as well, so on so many both need only be close."""

        def score(marks: Marks) -> float:
            jaccard = np.sort(marks.jaccard)[::-1]
            jaccard[: self.accepted] = np.minimum(jaccard[: self.accepted], _CLOSE)
            return replace(marks, jaccard=jaccard).score

        return score(self.after) < score(self.before) - 1e-9

    @property
    def kept(self) -> Marks:
        """Of the segmenter that is in use now."""
        return self.before if self.is_worse else self.after

    def summary(self) -> str:
        old, new, count = self.before, self.after, len(self.after.jaccard)
        which = (
            "that it did not learn from" if self.held_out else "that it has learned from, which flatters it"
        )
        sentences = [
            f"On {counted(count, 'cell')} {which}: SEG from {old.seg:.2f} to {new.seg:.2f} "
            f"(± {new.margin:.2f}), cells found from {old.found:.0%} to {new.found:.0%}.",
            f"Over whole frames: false objects from {old.false_share:.0%} to {new.false_share:.0%}"
            + f", and {counted(new.lost - old.lost, 'likely cell')} lost" * (new.lost > old.lost)
            + ".",
        ]
        if new.strokes:
            sentences.append(
                f"Outlines on “not a cell” strokes: from {old.strokes_hit} to {new.strokes_hit}."
            )
        if self.accepted:
            sentences.append(f"The old segmenter drew {self.accepted} of those cells, which flatters it.")
        if self.is_worse:
            sentences.append("That is worse, so the old segmenter is kept.")
        return " ".join(sentences)

    def doubt(self, advice: str) -> str:
        """A warning if what is in use now is poor, and else nothing."""
        if self.kept.false_share > _POOR_FALSE:
            return f"{self.kept.false_share:.0%} of the outlines are probably not cells: {advice}."
        if self.kept.seg < _POOR_SEG:
            return f"The outlines are still poor, with SEG {self.kept.seg:.2f}: {advice}."
        if self.kept.found < _POOR_FOUND:
            return f"Only {self.kept.found:.0%} of the cells are found: {advice}."
        if (hit := self.kept.strokes_hit) > _POOR_FALSE * self.kept.strokes:
            return f"There are still outlines on {counted(hit, 'stroke')} of “not a cell”: {advice}."
        return ""

    def figures(self) -> dict[str, dict[str, float]]:
        return {
            name: {"SEG": marks.seg, "found": marks.found, "false": marks.false_share}
            for name, marks in (("before", self.before), ("after", self.after))
        }
