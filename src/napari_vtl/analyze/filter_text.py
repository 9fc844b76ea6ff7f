"""A filter's text, such as `lifetime >= 6 h and not fate in (lost, leaves)`, as a tree.

The text is never run as Python: this grammar is all that it can say.

    any  = all {"or" all}
    all  = one {"and" one}
    one  = "not" one | "(" any ")" | "region" "(" x y {"," x y} ")" | column "in" "(" value {"," value} ")"
         | [value sign] column [sign value]
"""

import math
import re
from dataclasses import dataclass, replace
from typing import NoReturn

from napari_vtl.io.quantities import ALL_UNITS, QUANTITIES, Units, quantity
from napari_vtl.model.errors import VtlError

EVERYTHING = "all"
MOST_DEPTH = 30
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_SPELLINGS = {"=": "==", "≥": ">=", "≤": "<=", "≠": "!=", "&": "and", "&&": "and", "|": "or", "||": "or"}
_KEYWORDS = ("and", "or", "not", "in")
_TOKEN = re.compile(
    r"""\s*(?:(?P<text>"(?:[^"]|"")*"|'(?:[^']|'')*'|“[^”]*”)|(?P<number>[-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"""
    r"|(?P<sign>[<>=!]=|&&|\|\||[<>=≥≤≠&|(),])|(?P<word>[^\W\d][\w/]*|°))"
)


@dataclass(frozen=True)
class Comparison:
    column: str
    sign: str  # one of _MIRRORED, or "in"
    values: tuple[float | str, ...]
    units: Units | None = None  # None for those of the table

    def __str__(self) -> str:
        if self.sign == "==" and self.values == ("true",):
            return self.column
        symbol = self.units.symbol(self.column) if self.units else ""
        values = ", ".join(
            _quoted(v) if isinstance(v, str) else f"{v:.12g} {symbol}".strip() for v in self.values
        )
        return f"{self.column} in ({values})" if self.sign == "in" else f"{self.column} {self.sign} {values}"


@dataclass(frozen=True)
class Region:
    corners: tuple[tuple[float, float], ...]  # x and y, in pixels

    def __str__(self) -> str:
        return f"region({', '.join(f'{x:.12g} {y:.12g}' for x, y in self.corners)})"


@dataclass(frozen=True)
class Joined:
    word: str  # "and", "or" or "not"
    parts: tuple["Filter", ...]

    def __str__(self) -> str:
        texts = [f"({p})" if isinstance(p, Joined) and p.word != "not" else str(p) for p in self.parts]
        return f"not {texts[0]}" if self.word == "not" else f" {self.word} ".join(texts)


Filter = Comparison | Region | Joined


def parse_filter(text: str) -> Joined:
    """The conditions that must all hold. There are none in an empty text, or in "all"."""
    if text.strip().lower() in ("", EVERYTHING):
        return Joined("and", ())
    return all_of(_Parser(text).whole())


def all_of(*filters: Filter) -> Joined:
    nested = [one.parts if isinstance(one, Joined) and one.word == "and" else (one,) for one in filters]
    return Joined("and", tuple(part for parts in nested for part in parts))


def columns_in(keep: Filter) -> set[str]:
    if isinstance(keep, Joined):
        return set().union(*map(columns_in, keep.parts))
    return {keep.column} if isinstance(keep, Comparison) else set()


def with_units(keep: Joined, units: Units) -> Joined:
    """Spelt out, so that it means the same after the user has chosen other units, and in other movies."""
    parts = []
    for part in keep.parts:
        if isinstance(part, Joined):
            part = with_units(part, units)
        elif isinstance(part, Comparison) and any(quantity(part.column)[1:3]):
            part = replace(part, units=part.units or units)
        parts.append(part)
    return replace(keep, parts=tuple(parts))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._depth = text.strip(), 0
        self._tokens: list[
            tuple[str, str, int]
        ] = []  # the kind, the text and where it begins; the next is last
        at = 0
        while at < len(self._text):
            if not (match := _TOKEN.match(self._text, at)):
                self._fail("something that a filter can say", at)
            kind = str(match.lastgroup)
            word = _SPELLINGS.get(match[kind], match[kind])
            if kind == "word" and word.lower() in _KEYWORDS:
                kind, word = "sign", word.lower()
            self._tokens.append((kind, word, at))
            at = match.end()
        self._tokens = [("end", "", at), *reversed(self._tokens)]

    def whole(self) -> Filter:
        found = self._any()
        self._take("end", "“and” or “or”")
        return found

    def _any(self) -> Filter:
        parts = [self._all()]
        while self._skip("or"):
            parts.append(self._all())
        return Joined("or", tuple(parts)) if len(parts) > 1 else parts[0]

    def _all(self) -> Filter:
        parts = [self._one()]
        while self._skip("and"):
            parts.append(self._one())
        return all_of(*parts) if len(parts) > 1 else parts[0]

    def _one(self) -> Filter:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            self._fail("fewer brackets")
        found: Filter
        if self._skip("not"):
            found = Joined("not", (self._one(),))
        elif self._skip("("):
            found = self._any()
            self._expect(")")
        elif self._tokens[-1][:2] == ("word", "region"):
            found = self._region()
        else:
            found = self._comparisons()
        self._depth -= 1
        return found

    def _region(self) -> Region:
        self._tokens.pop()
        self._expect("(")
        corners = [(self._number(), self._number())]
        while len(corners) < 3 or not self._skip(")"):
            self._expect(",")
            corners.append((self._number(), self._number()))
        return Region(tuple(corners))

    def _comparisons(self) -> Filter:
        sides = []
        if self._tokens[-1][0] == "number":
            value = self._value()
            sides.append((_MIRRORED[self._sign()], [value]))
        name = self._take("word", "the name of a column, such as lifetime").lower()
        if self._skip("in"):
            self._expect("(")
            values = [self._value()]
            while self._skip(","):
                values.append(self._value())
            self._expect(")")
            sides.append(("in", values))
        elif self._tokens[-1][1] in _MIRRORED:
            sides.append((self._sign(), [self._value()]))
        parts = [_comparison(name, sign, values) for sign, values in sides or [("==", [("true", "")])]]
        return all_of(*parts) if len(parts) > 1 else parts[0]

    def _value(self) -> tuple[float | str, str]:
        """With its unit, if it has one."""
        kind, word, _ = self._tokens[-1]
        if kind == "text":
            self._tokens.pop()
            return word[1:-1].replace(2 * word[0], word[0]), ""
        if kind == "word":
            return self._words(), ""
        return self._number(), self._words()

    def _words(self) -> str:
        words = []
        while self._tokens[-1][0] == "word":
            words.append(self._tokens.pop()[1])
        return " ".join(words)

    def _number(self) -> float:
        at, number = self._tokens[-1][2], float(self._take("number", "a number").replace("−", "-"))
        return number if math.isfinite(number) else self._fail("a smaller number", at)

    def _sign(self) -> str:
        return self._tokens.pop()[1] if self._tokens[-1][1] in _MIRRORED else self._fail("<, > or ==")

    def _skip(self, sign: str) -> bool:
        return self._tokens[-1][:2] == ("sign", sign) and bool(self._tokens.pop())

    def _expect(self, sign: str) -> None:
        if not self._skip(sign):
            self._fail(f"“{sign}”")

    def _take(self, kind: str, wanted: str) -> str:
        return self._tokens.pop()[1] if self._tokens[-1][0] == kind else self._fail(wanted)

    def _fail(self, wanted: str, at: int | None = None) -> NoReturn:
        rest = " ".join(self._text[self._tokens[-1][2] if at is None else at :].split())
        where = f"at “{rest[:30]}”" if rest else "at its end"
        hint = " Decimals are written with a point." if re.match(r",\d", rest) else ""
        raise VtlError(f"The filter needs {wanted} {where}.{hint}")


def _comparison(name: str, sign: str, values: list[tuple[float | str, str]]) -> Comparison:
    """The unit may follow the number, or end the column's name as it does in our CSV files."""
    column, units = "tags" if name == "tag" else name, None
    for known in [known for known in QUANTITIES if name.startswith(f"{known}_")]:
        if found := next((each for each in ALL_UNITS if each.header(known) == name), None):
            column, units = known, found
    symbols = {_plain(symbol): symbol for _, symbol in values if symbol}
    for plain, symbol in symbols.items():
        units = next((each for each in ALL_UNITS if _plain(each.symbol(column)) == plain), None)
        if units is None or len(symbols) > 1:
            possible = " or ".join(dict.fromkeys(each.symbol(column) for each in ALL_UNITS)) or "no unit"
            raise VtlError(f"In a filter {column} takes {possible}, not “{symbol}”.")
    return Comparison(column, sign, tuple(value for value, _ in values), units)


def _plain(symbol: str) -> str:
    return re.sub(r"(?<=frame)s", "", symbol.translate(str.maketrans("µμ²³", "uu23")).lower())
