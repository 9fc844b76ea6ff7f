"""The true optimum of a trellis, as a yardstick for the solver. It is far too slow for real movies."""

import numpy as np
from scipy import optimize, sparse

from napari_vtl.link.trellis import NONE, TAIL, Trellis


def best_possible_score(trellis: Trellis, seconds: float = 600) -> float:
    """The highest score that any tracks reach. Each event's gains must not rise from one use to the next."""
    events, n = trellis.events, len(trellis.frame)
    # Row d says that arrivals equal the count of detection d, and row n + d says the same of departures.
    detection, link = np.arange(n), np.arange(3 * n, len(events))
    division = link[events["sister"][link] != NONE]
    entries = [
        (detection, detection, -1),
        (n + detection, detection, -1),
        (detection, n + detection, 1),
        (n + detection, 2 * n + detection, 1),
        (events["target"][link], link, 1),
        (events["sister"][division], division, 1),
        (n + events["source"][link], link, 1),
    ]
    # The solver of SciPy 1.14 takes only 32-bit indices.
    rows, columns = (np.concatenate([entry[part] for entry in entries], dtype=np.int32) for part in (0, 1))
    values = np.concatenate([np.full(len(row), value) for row, _, value in entries])
    balance = sparse.csc_array((values, (rows, columns)), shape=(2 * n, len(events)))

    event, use = np.nonzero(np.isfinite(events["gain"]))  # a variable for each use of each event
    result = optimize.milp(
        -events["gain"][event, use].astype(float),
        constraints=optimize.LinearConstraint(balance[:, event], 0, 0),
        integrality=np.ones(len(event)),
        bounds=optimize.Bounds(0, np.where(use == TAIL, np.inf, 1)),
        options={"time_limit": seconds, "mip_rel_gap": 1e-7},
    )
    if result.status != 0:
        raise RuntimeError(f"The exact solver stopped without the optimum: {result.message}")
    return float(-result.fun)
