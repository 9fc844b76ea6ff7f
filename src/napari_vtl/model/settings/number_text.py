"""Rows of numbers as one line of text, so that a drawn region or a template is a setting like any other."""

import re
from collections.abc import Iterable

import numpy as np


def to_text(rows: Iterable[Iterable[float]]) -> str:
    """Spaces part the numbers, and semicolons the rows."""
    return "; ".join(" ".join(f"{number:.6g}" for number in row) for row in rows)


def to_rows(text: str, kind: str = "numbers") -> list[np.ndarray]:
    """Commas do as well as spaces. Anything but finite numbers is refused as not being `kind`."""
    try:
        rows = [np.array(re.sub(r"[][,]", " ", row).split(), float) for row in text.split(";")]
    except ValueError:
        raise ValueError(f"must be {kind}") from None
    if not all(np.isfinite(row).all() for row in rows):
        raise ValueError(f"must be {kind}")
    return [row for row in rows if len(row)]


def to_table(text: str) -> np.ndarray:
    """Rows of equal length, with three numbers or more in each."""
    rows = to_rows(text, "rows of numbers")
    if len({len(row) for row in rows}) != 1 or len(rows[0]) < 3:
        raise ValueError("must be rows of numbers, all equally long")
    return np.array(rows)
