"""A table's header: what each column is called, its unit, and what it means."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

from napari_vtl.io.tables.layouts import layout_of, rank
from napari_vtl.io.units import is_pixels, microns_per, seconds_per
from napari_vtl.model.errors import NeedsOption, VtlError

MEANINGS = ("frame", "time", "x", "y", "z", "track", "parent_track", "id", "parent", "series")
NONE = "none"  # in the place of a column's name: the table has no such column

_SYNONYMS = {"t": "frame", "track_id": "track", "parent_track_id": "parent_track", "parent_id": "parent"}
_SYNONYMS |= {"mother": "parent", "well": "series", "position": "series"}
_UNIT = re.compile(
    r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|(?:[_ ]in)?(?:[_ ]|\s*/\s*)"
    r"(px|pix|pixels?|[uµμnm]m|microns?|micromet(?:er|re)s?|m?s|m?sec|seconds|mins?|minutes|h|hrs?|hours))"
)
# Columns that are numbered: by napari with time first, and by scikit-image without it.
_NUMBERED = {"axis": ("t", "z", "y", "x"), "centroid": ("z", "y", "x")}


def parse_columns(columns: str | Mapping[str, str | int] | None) -> dict[str, str]:
    """The user's column for each meaning, from text such as "frame=Picture,x=Left,y=3"."""
    if isinstance(columns, str):
        parts = [part.partition("=") for part in re.split(r"[,;](?=\s*\w+\s*=)", columns) if part.strip()]
        columns = {meaning: name for meaning, _, name in parts}
    chosen = {}
    for given, name in (columns or {}).items():
        meaning = _SYNONYMS.get(given.strip().lower(), given.strip().lower())
        if meaning not in MEANINGS or not str(name).strip():
            raise VtlError(
                f"The columns are named as in frame=Picture,x=Left,y=Top, with any of {', '.join(MEANINGS)} "
                f"before the =, and not as {given.strip()[:40]!r}."
            )
        chosen[meaning] = unicodedata.normalize("NFKC", str(name)).strip()
    return chosen


class Header:
    def __init__(self, path: Path, titles: Sequence[str], chosen: Mapping[str, str]) -> None:
        """`titles` are as they were written. `chosen` outranks what they say."""
        self.path, self.chosen = path, chosen
        self.titles = [" ".join(title.split())[:100] for title in titles]
        named = [_words_and_unit(title) for title in self.titles]
        words = _name_numbered([words for words, _ in named])
        self.names = [name.replace("_", "") for name in words]
        self.units = [unit for _, unit in named]
        self.layout = layout_of(self.names, words)

    def __len__(self) -> int:
        return len(self.titles)

    def has(self, meaning: str) -> bool:
        return bool(self._candidates(meaning)) or (meaning == "frame" and self.has("time"))

    def column(self, meaning: str) -> int | None:
        """The column that has the best name for this, preferring pixels and frames to other units."""
        found = self._candidates(meaning)
        for twin in found[1:]:
            if self._rank(twin, meaning) == self._rank(found[0], meaning) and (
                self.names[twin] == self.names[found[0]] or meaning in ("x", "y")
            ):
                one, other = (self.titles[at].lower() for at in (found[0], twin))
                if self.units[twin] == self.units[found[0]]:
                    raise NeedsOption(
                        f"{self.path} has two columns named {one if one == other else f'{one} and {other}'}",
                        f"remove one, or give its number with {{}}, as in {meaning}={found[0] + 1}",
                        "columns",
                    )
        return found[0] if found else None

    def unit(self, meaning: str) -> str:
        """What the user wrote after the column's name, or else what the table says."""
        column = self.column(meaning)
        return _words_and_unit(self.chosen.get(meaning, ""))[1] or (
            "" if column is None else self.units[column]
        )

    def named(self, title: str) -> list[int]:
        """The columns that the user may mean: by their title, with or without a unit, or by number from 1.

        A # before a number says that it is no title.
        """
        bare = match[1] if (match := _UNIT.fullmatch(title.lower()[:100])) else title.lower()
        name = _words_and_unit(title)[0].replace("_", "")
        for fits in (
            lambda at: self.titles[at].lower() == " ".join(title.lower().split()),
            lambda at: self.titles[at].lower() == bare,
            lambda at: bare.removeprefix("#") == str(at + 1),
            lambda at: bool(name) and not name.isdigit() and self.names[at] == name,
        ):
            if found := list(filter(fits, range(len(self)))):
                return found
        return []

    def unknown_titles(self) -> list[str]:
        """What the user named, and is not here."""
        titles = [title for meaning in self.chosen for title in self.chosen_titles(meaning)]
        return [title for title in titles if not self.named(title)]

    def chosen_titles(self, meaning: str) -> list[str]:
        """Several columns may tell movies apart, as in series=Well+Site."""
        title = self.chosen.get(meaning, NONE)
        if title.lower() == NONE:
            return []
        return title.split("+") if meaning == "series" and not self.named(title) else [title]

    def _candidates(self, meaning: str) -> list[int]:
        if meaning in self.chosen:
            return [at for title in self.chosen_titles(meaning) for at in self.named(title)]
        if meaning == "frame" and self.chosen_titles("time"):
            return [at for at, name in enumerate(self.names) if name.startswith("frame") and self._free(at)][
                :1
            ]
        found = [at for at in range(len(self)) if self._rank(at, meaning) is not None and self._free(at)]
        if meaning == "time":
            found = [at for at in found if seconds_per(self.units[at]) or self.has("time_unit")]

        def order(at: int) -> tuple[bool, int]:
            return bool(microns_per(self.units[at]) or seconds_per(self.units[at])), self._rank(
                at, meaning
            ) or 0

        return sorted(found, key=order)

    def _free(self, column: int) -> bool:
        """A column to which the user gave one meaning has no other."""
        return not any(column in self.named(title) for title in self.chosen.values())

    def _rank(self, column: int, meaning: str) -> int | None:
        return rank(self.names[column], self.layout.spellings(meaning))


def unit_in(cell: str) -> str:
    """The unit that a cell below the header gives, if it does."""
    cell = cell.strip().lower()
    if bracketed := re.fullmatch(r"[(\[](.*)[)\]]", cell):
        return bracketed[1][:40]
    return cell if is_pixels(cell) or microns_per(cell) or seconds_per(cell) else ""


def _words_and_unit(title: str) -> tuple[str, str]:
    title = title.strip().lower()[:100]
    name, unit = (match[1], match[2] or match[3] or "") if (match := _UNIT.fullmatch(title)) else (title, "")
    return "_".join(re.findall(r"[a-z0-9]+", name)), unit.strip()


def _name_numbered(names: list[str]) -> list[str]:
    for word, axes in _NUMBERED.items():
        count = sum(f"{word}_{index}" in names for index in range(len(axes) + 1))
        if count in (len(axes) - 1, len(axes)) and "x" not in names:
            present = [axis for axis in axes if axis != "z" or count == len(axes)]
            meanings = {f"{word}_{index}": axis for index, axis in enumerate(present)}
            names = [meanings.get(name, name) for name in names]
    return names
