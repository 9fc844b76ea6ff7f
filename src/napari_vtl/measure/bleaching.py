"""How fast a channel fades."""

import numpy as np

_SUDDEN = 4.0  # standard deviations of the change from frame to frame; a larger one is no bleaching


def bleaching_rate(light: np.ndarray, frame: np.ndarray, earlier: np.ndarray, later: np.ndarray) -> float:
    """The k of exp(-k · frame), from how the light of the same cells changes along the links between rows.

    Unlike a frame's mean, that does not depend on which cells come and go. It is 0 if nothing fades.
    """
    usable = (frame[later] == frame[earlier] + 1) & (light[earlier] > 0) & (light[later] > 0)
    earlier, later = earlier[usable], later[usable]
    if not len(later):
        return 0.0
    when, links = frame[later], np.bincount(frame[later])
    # The bright cells count most, since the ratios of dim ones are noise.
    weights = np.minimum(light[earlier] + light[later], np.median(light[earlier] + light[later])) ** 2
    sums = np.bincount(when, weights * np.log(light[later] / light[earlier]))
    changes = sums[links > 0] / np.bincount(when, weights)[links > 0]
    usual = np.median(changes)
    # A drug that makes all cells answer at once, or a refocusing, shows as a step.
    changes[np.abs(changes - usual) > _SUDDEN * 1.48 * np.median(np.abs(changes - usual))] = usual
    return max(-float(np.polyfit(np.arange(len(changes) + 1), np.r_[0, np.cumsum(changes)], 1)[0]), 0.0)
