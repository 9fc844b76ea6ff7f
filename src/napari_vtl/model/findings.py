"""What was found while tracking, besides the tracks. It lies in `Lineage.findings`, as projects store it."""

import base64

import numpy as np

from napari_vtl.model.errors import VtlError
from napari_vtl.model.lineage import Lineage

DRIFT = "drift"  # for each frame, the y and x in pixels by which the stage has moved since the first
ELLIPSES = "ellipses"  # of points: frame, y, x, the long and the short half-axis, and the angle in radians
_COLUMNS = {DRIFT: 2, ELLIPSES: 6}


def packed(rows: np.ndarray) -> str:
    return base64.b64encode(np.asarray(rows, "<f4").tobytes()).decode()


def finding(lineage: Lineage, name: str) -> np.ndarray | None:
    if name not in lineage.findings:
        return None
    try:
        values = np.frombuffer(base64.b64decode(lineage.findings[name]), "<f4").astype(float)
        if not np.isfinite(values).all():
            raise ValueError("a number is missing")
        return values.reshape(lineage.grid.frame_count if name == DRIFT else -1, _COLUMNS[name])
    except (ValueError, TypeError) as error:
        raise VtlError(f"The project's record of the {name} is damaged: track the movie again.") from error
