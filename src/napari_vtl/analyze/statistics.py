"""Estimates that allow for tracks cut short, and comparisons in which each movie is one replicate."""

import numpy as np
import pandas as pd
from scipy import stats

CONFIDENCE = 0.95
COMPARISON_COLUMNS = [
    *("measurement", "condition", "movies", "mean", "low", "high"),
    *("difference", "difference_low", "difference_high", "p_value"),
]


def kaplan_meier(times: np.ndarray, happened: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share for which the event has happened, at each time. The rest were watched no longer."""
    if not len(times):
        return times, times
    curve = stats.ecdf(stats.CensoredData.right_censored(times, ~happened)).cdf
    return curve.quantiles, curve.probabilities


def censored_median(times: np.ndarray, happened: np.ndarray) -> float:
    """NaN if fewer than half had the event. It is interpolated, since frames make many times equal."""
    times, share = kaplan_meier(times, happened)
    rise = np.diff(share, prepend=0)
    if not np.any(share >= 0.5 - 1e-9):
        return np.nan
    return float(np.interp(0.5, (share - rise / 2)[rise > 0], times[rise > 0]))


def compare_conditions(movies: pd.DataFrame, measurement: str) -> pd.DataFrame:
    """Each condition's mean over its movies, and its difference from the first by Welch's t-test.

    Cells in one well are not independent, so counting them as replicates would find differences anywhere.
    """
    groups = [
        (condition, values.dropna().to_numpy())
        for condition, values in movies.groupby("condition", observed=True)[measurement]
    ]
    rows = []
    for place, (condition, values) in enumerate(groups):
        row, control = (
            {"measurement": measurement, "condition": condition, "movies": len(values)},
            groups[0][1],
        )
        if len(values):
            row["mean"] = values.mean()
        if _varies(values):
            row["low"], row["high"] = stats.ttest_1samp(values, 0).confidence_interval(CONFIDENCE)
        if place and len(values) and len(control):
            row["difference"] = values.mean() - control.mean()
            if min(len(values), len(control)) > 1 and (_varies(values) or _varies(control)):
                test = stats.ttest_ind(values, control, equal_var=False)
                row["difference_low"], row["difference_high"] = test.confidence_interval(CONFIDENCE)
                row["p_value"] = test.pvalue
        rows.append(row)
    return pd.DataFrame(rows, columns=COMPARISON_COLUMNS)


def _varies(values: np.ndarray) -> bool:
    return len(values) > 1 and np.ptp(values) > 1e-9 * np.abs(values).max()
