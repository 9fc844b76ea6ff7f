import math

import pytest

from napari_vtl.model.settings.fields import Section, Varying, setting
from napari_vtl.optimize.ascent import ascend


class Knobs(Section):
    size: Varying = setting(1.0, "Size", "", limits=(-5, 5))
    count: int = setting(1, "Count", "", limits=(0, 12))
    chance: float = setting(1e-2, "Chance", "", limits=(1e-12, 0.5))
    switch: bool = setting(False, "Switch", "")


def climb(key, start, score, least_gain=1e-9):
    def objective(values, to_beat):
        Knobs().changed(values)  # refuses a value outside its limits, or of the wrong type
        return score(values[key])

    infos = [info for info in Knobs.describe() if info.key == key]
    trials = list(ascend(infos, {key: start}, objective, rounds=8, least_gain=least_gain))
    assert [trial.score for trial in trials] == sorted(trial.score for trial in trials)
    return trials[-1].values[key]


@pytest.mark.parametrize(("start", "best"), [(1.0, 3.3), (4.0, 0.02), (0.0, 0.6), (0.0, -2.0), (2.0, 0.0)])
def test_a_number_finds_its_summit_from_anywhere(start, best):
    assert climb("size", start, lambda size: -abs(size - best)) == pytest.approx(best, rel=0.1)


@pytest.mark.parametrize(("start", "best"), [(0, 2), (1, 7), (9, 0), (1, 2)])
def test_a_whole_number_stays_whole(start, best):
    assert climb("count", start, lambda count: -abs(count - best)) == best


def test_limits_hold_when_the_summit_lies_beyond():
    assert climb("size", 1.0, lambda size: size) == 5
    assert climb("count", 0, lambda count: count) == 12


def test_a_probability_crosses_many_powers_of_ten():
    assert 0.5e-8 < climb("chance", 1e-2, lambda chance: -abs(math.log(chance / 1e-8))) < 2e-8


def test_both_ends_of_a_varying_setting_move():
    found = climb("size", (1.0, 1.0), lambda size: -abs(size[0] - 0.5) - abs(size[1] - 2))
    assert found == pytest.approx((0.5, 2), rel=0.1)


def test_a_plateau_is_crossed_and_a_switch_is_tried():
    assert climb("size", 1.0, lambda size: float(size > 4)) > 4
    assert climb("switch", False, float) is True


def test_a_trifling_gain_changes_nothing():
    assert climb("size", 1.0, lambda size: size * 1e-6, least_gain=1e-3) == 1


def best_of_two(score, **more):
    infos = [info for info in Knobs.describe() if info.key in ("size", "chance")]
    start = {"size": 1.0, "chance": 0.1}
    *_, last = ascend(infos, start, lambda values, _: score(**values), rounds=3, least_gain=1e-9, **more)
    return last.values


def test_a_seesaw_follows_a_ridge_that_neither_setting_can():
    def ridge(size, chance):
        return size - 100 * abs(size * chance - 0.1)

    assert best_of_two(ridge)["size"] == 1
    assert best_of_two(ridge, seesaws=[("size", "chance")])["size"] > 1.8


def test_another_start_is_taken_only_if_it_is_better():
    def two_hills(size, chance):
        return max(-abs(size - 1), 1 - 5 * abs(size + 4))

    assert best_of_two(two_hills, other_starts=[{"size": 3.0}])["size"] == 1
    assert best_of_two(two_hills, other_starts=[{"size": -4.1}])["size"] == pytest.approx(-4, abs=0.11)
