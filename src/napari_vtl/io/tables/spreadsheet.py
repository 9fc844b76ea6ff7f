"""Keeping names from being run as formulas when a spreadsheet opens a table of ours."""

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
# Where the list separator is another than ours, a spreadsheet starts a new cell in the middle of a name.
_INNER_FORMULA = re.compile(r"([;,\t\r\n][ \"]*)(?=[=+\-@])")


def as_text(value: Any) -> Any:
    """Text that would start a formula gets an apostrophe before it. Numbers and other text are unchanged."""
    if not isinstance(value, str):
        return value
    return "'" * bool(_FORMULA.match(value)) + _INNER_FORMULA.sub(r"\1'", value)


def without_formulas(table: "pd.DataFrame") -> "pd.DataFrame":
    """A copy for `to_csv`, with `as_text` applied to the column names and to every cell of text."""
    table = table.rename(columns=as_text)
    for index, dtype in enumerate(table.dtypes):
        if dtype.kind in "OUS":
            table.isetitem(index, table.iloc[:, index].astype(object).map(as_text))
    return table
