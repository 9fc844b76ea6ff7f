"""Rows of numbers as one line of text, so that a drawn region or a template is a setting like any other."""

from collections.abc import Iterable

import numpy as np


def to_text(rows: Iterable[Iterable[float]]) -> str:
    """Spaces part the numbers, and semicolons the rows."""
    return "; ".join(" ".join(f"{number:.6g}" for number in row) for row in rows)


def to_rows(text: str) -> list[np.ndarray]:
    """Commas do as well as spaces. Raises `ValueError` for anything but finite numbers."""
    rows = [np.array(row.replace(",", " ").split(), float) for row in text.split(";")]
    if not all(np.isfinite(row).all() for row in rows):
        raise ValueError("must hold finite numbers")
    return [row for row in rows if len(row)]


def to_table(text: str) -> np.ndarray:
    """Rows of equal length, with three numbers or more in each."""
    table = np.array(to_rows(text))
    if table.ndim != 2 or table.shape[1] < 3:
        raise ValueError("must be rows of numbers")
    return table
