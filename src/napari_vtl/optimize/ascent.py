"""Coordinate ascent (thesis §2.7): change one setting at a time, and keep what raises the score.

The thesis adds and subtracts a step, which it lengthens or shortens by a fifth. Here a step multiplies or
divides, and doubles or halves, which needs far fewer trials and suits settings of any size.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from napari_vtl.model.settings.fields import SettingInfo

Values = dict[str, Any]  # by dotted key
# The score of some values. Once it is clear that they cannot beat the second argument, a guess will do.
Objective = Callable[[Values, float], float]

ROUNDS = 5
_BOLD_ROUNDS = (0, 2)  # those in which the changes that no step makes are tried too
_FIRST_STEP, _SHORTEST_STEP = 0.4, 0.04  # logarithms of the factor
_LONGEST_STEP = 4  # in first steps
_JUMP = 5  # a change that no step makes counts as this many first steps
_OTHER_START = 2
_NOTHING = 1e-3  # a number that has shrunk to this share of itself becomes zero
_WIDE_RANGE = 1e6  # a setting whose limits are this many times apart, as a probability's, takes longer steps
_FROM_ZERO = (0.03, 0.1, 0.3, 1.0, 3.0)  # no factor leads away from zero, so these are tried
_FROM_ZERO_WHOLE = (1, 3, 10, 30)  # the same for whole numbers and for pixels


@dataclass(frozen=True, kw_only=True)
class Trial:
    """The best so far, after one more trial."""

    number: int  # 0 is the start
    round: int  # counted from 0
    score: float
    values: Values


def ascend(
    settings: Sequence[SettingInfo],
    start: Values,
    objective: Objective,
    *,
    rounds: int,
    least_gain: float,
    leaps: Sequence[Values] = (),
    seesaws: Sequence[tuple[str, str]] = (),
    other_starts: Sequence[Values] = (),
) -> Iterator[Trial]:
    """Yield after every trial, so that the caller may stop at any time. Smaller gains count as chance.

    `leaps` change several settings at once, where none of them would help alone. `other_starts` do so too,
    but before all else, since they could not compete with values that have been tuned. `seesaws` are pairs of
    settings that make up for each other, so that one is also tried up while the other goes down.
    """
    best = Trial(number=0, round=0, score=objective(start, -math.inf), values=start)
    yield best
    tried = {repr(start)}

    def attempt(values: Values, round_: int, boldness: float = _JUMP) -> float:
        nonlocal best
        if repr(values) in tried:
            return -math.inf
        tried.add(repr(values))
        # A bold change does more to the cells that are not among the examples, so it must gain more.
        to_beat = best.score + least_gain * max(boldness, 1)
        score = objective(values, to_beat)
        gain = score - best.score
        if score <= to_beat:
            score, values = best.score, best.values
        best = Trial(number=best.number + 1, round=round_, score=score, values=values)
        return gain

    for other_start in other_starts:
        attempt(best.values | other_start, 0, boldness=_OTHER_START)
        yield best
    knobs = [_Knob(info, end) for info in settings for end in _ends(best.values[info.key])]
    # The two ends of a setting that varies over time are a seesaw too.
    pairs = [
        (one, other)
        for one, other in itertools.product(knobs, knobs)
        if (one.info.key, other.info.key) in seesaws
        or (one.info is other.info and (one.end, other.end) == (0, 1))
    ]
    for round_ in range(rounds):
        for knob in knobs:
            for direction in list(knob.steps):
                before = best.score
                while (value := knob.stepped(best.values, direction)) is not None:
                    gain = attempt(
                        knob.put(best.values, value), round_, knob.steps[direction] / knob.first_step
                    )
                    yield best
                    if knob.get(best.values) != value:
                        knob.failed(direction, plateau=best.score == before and abs(gain) <= least_gain / 4)
                        break
                    knob.succeeded(direction)
                if best.score > before:
                    break  # the other way leads back
            if round_ in _BOLD_ROUNDS:
                for value in knob.jumps(best.values):
                    attempt(knob.put(best.values, value), round_)
                    yield best
        for one, other in pairs:
            for step in (_FIRST_STEP / (round_ + 1), -_FIRST_STEP / (round_ + 1)):
                attempt(other.scaled(one.scaled(best.values, step), -step), round_, boldness=1)
                yield best
        for leap in leaps if round_ in _BOLD_ROUNDS else ():
            attempt(best.values | leap, round_)
            yield best


def _ends(value: Any) -> Sequence[int | None]:
    """A setting that varies over time has two numbers to tune."""
    return (0, 1) if isinstance(value, tuple) else (None,)


class _Knob:
    """One number or choice, and how far to move it next, up and down."""

    def __init__(self, info: SettingInfo, end: int | None) -> None:
        self.info, self.end = info, end
        self.largest = 0.0  # of the values that it has had
        self.low, self.high = info.limits or (-math.inf, math.inf)
        self.first_step = _FIRST_STEP * (4 if 0 < self.low < self.high / _WIDE_RANGE else 1)
        self.steps = dict.fromkeys((1, -1), self.first_step) if info.type in (int, float) else {}

    def get(self, values: Values) -> Any:
        return values[self.info.key] if self.end is None else values[self.info.key][self.end]

    def put(self, values: Values, value: Any) -> Values:
        if self.end is not None:
            value = tuple(value if end == self.end else old for end, old in enumerate(values[self.info.key]))
        return values | {self.info.key: value}

    def stepped(self, values: Values, direction: int) -> float | None:
        """The next number in this direction, unless there is none worth a trial."""
        now, step = self.get(values), self.steps[direction]
        if now == 0 or not _SHORTEST_STEP <= step <= _LONGEST_STEP * self.first_step:
            return None
        value = now * math.exp(direction * step)
        self.largest = max(self.largest, abs(now))
        if abs(value) < _NOTHING * self.largest and self.low <= 0:
            value = 0
        if self.info.type is int and round(value) == now:
            value = now + direction * math.copysign(1, now)
        value = self._allowed(value)
        return None if value == now else value

    def scaled(self, values: Values, step: float) -> Values:
        return self.put(values, self._allowed(self.get(values) * math.exp(step)))

    def jumps(self, values: Values) -> list[Any]:
        """What steps cannot reach: the other choices, zero, and the ways out of zero."""
        now = self.get(values)
        if not self.steps:
            return [choice for choice in self.info.choices or (False, True) if choice != now]
        if now != 0:
            return [self._allowed(0)] if self.low <= 0 <= self.high else []
        sizes = _FROM_ZERO_WHOLE if self.info.type is int or self.info.unit == "px" else _FROM_ZERO
        numbers = (sign * size for sign in (1, -1) for size in sizes)
        return [self._allowed(number) for number in numbers if self.low <= number <= self.high]

    def succeeded(self, direction: int) -> None:
        step = self.steps[direction]
        # This direction goes first from now on, and the way back must not land on the old value.
        self.steps = {direction: min(1.5 * step, 2 * self.first_step), -direction: step / 2}

    def failed(self, direction: int, *, plateau: bool) -> None:
        """On a plateau only a longer step can tell anything."""
        self.steps[direction] *= 2 if plateau else 0.5

    def _allowed(self, value: float) -> float:
        value = min(max(float(f"{value:.3g}"), self.low), self.high)
        return round(value) if self.info.type is int else float(value)


def value_text(value: object) -> str:
    """As `--set` takes it."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(value_text, value))}]"
    return f"{value:.3g}" if isinstance(value, float) else str(value).lower()
