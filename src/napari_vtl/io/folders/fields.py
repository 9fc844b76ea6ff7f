"""Names taken apart: families of names that differ only in their fields, and what each field seems to be."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from napari_vtl.io.folders.patterns import (
    CHANNEL,
    CHANNEL_NAMES,
    CLOCK,
    LASER_LINES,
    LOOSE_WORDS,
    RANDOM_ID,
    SERIES,
    TIME,
    WORDS,
    Pattern,
)
from napari_vtl.io.frame_files import natural_order

WELL_COLUMNS = range(1, 25)
USUAL_ROWS = tuple("abcegh")  # d01, f01 and n01 as often count days and frames

_NUMBER = re.compile(r"(\d+)")
_ANY_FIELD = re.compile(f"{CLOCK.pattern}|{CHANNEL_NAMES.pattern}|{_NUMBER.pattern}")
_WORD_BEFORE = re.compile(r"([a-z]*)[-_ =]?\Z")
_ROW_LETTER = re.compile(r"(?:(?<![a-z\x01])|(?<=well))[a-p](?=\x01)")
_AT_NUMBER, _AT_CLOCK, _AT_CHANNEL = "\x01\x02\x03"  # these stand for the fields in a family's form
_AT_FIELD = re.compile("([\x01-\x03])")


@dataclass(eq=False)
class Field:
    texts: Sequence[str]  # one for each file
    role: str | None  # None if the names do not say
    word: str = ""  # before the number
    is_fixed: bool = False  # by a pattern, or by being a channel's name or a time of day
    is_loose: bool = False  # it counts movies, unless nothing else can be time
    is_well: bool = False  # its letter and number look like a well's
    may_be_well: bool = False  # it is taken for a channel, as in C01
    has_rows: bool = False  # and other files have another letter

    @cached_property
    def values(self) -> list[Any]:
        """Numbers, or else keys that sort as people would."""
        distinct = set(self.texts)
        is_number = all(text.isdecimal() for text in distinct)
        keys = {text: int(text) if is_number else tuple(natural_order(text)) for text in distinct}
        return list(map(keys.__getitem__, self.texts))

    @cached_property
    def distinct(self) -> set[Any]:
        return set(self.values)


@dataclass
class Family:
    names: list[str]
    fields: list[Field]  # in the order of the name, with the pattern's last
    between: list[str]  # the text around the fields that are not the pattern's
    pattern: Pattern | None
    is_lone: bool  # one image, perhaps in several channels

    def written(self, roles: dict[Field, str]) -> str:
        """As a pattern, if its fields have these roles."""
        text = self.between[0]
        for field, after in zip(self.fields, self.between[1:], strict=False):
            role = roles.get(field)
            if field.is_well and (role == SERIES or (field.has_rows and role is None)):
                text = text[:-1] + "{well}"
            elif role == TIME and field.is_fixed:
                text += "{clock}"
            elif role:
                text += {TIME: "{t}", CHANNEL: "{channel}", SERIES: "{series}"}.get(role, "{z}")
            else:
                text += field.texts[0] if len(field.distinct) == 1 else "*" if field.is_fixed else "#"
            text += after
        return text + (self.pattern.text if self.pattern else "")


def stem_of(name: str) -> str:
    stem = name[: name.rfind(".")].lower()
    return RANDOM_ID.sub("", stem) if stem.count("-") >= 4 else stem


def families_of(names: Sequence[str], pattern: Pattern | None) -> list[Family]:
    """Of the names that fit the pattern, in the order in which each family first appears."""
    rows = defaultdict(list)
    taken_apart: dict[str, tuple[str, list[str]]] = {}  # what comes before a pattern is mostly the same
    has_words: dict[tuple[str, ...], bool] = {}
    for name in names:
        rest, fixed = stem_of(name), []
        if pattern:
            if not (match := pattern.regex.match(rest)):
                continue
            rest, *fixed = match.groups()
        if rest not in taken_apart:
            taken_apart[rest] = _form_and_texts(rest, has_words)
        form, texts = taken_apart[rest]
        rows[form, name[name.rfind(".") :][:3].lower()].append((name, *texts, *fixed))
    # B02 and C02 are of two families, but show each other to be wells.
    letters = defaultdict(set)
    for form, _ in rows:
        for match in _ROW_LETTER.finditer(form):
            letters[form[: match.start()], form[match.end() :]].add(match[0])
    families = []
    for (form, _), files in rows.items():
        own_names, *columns = zip(*files, strict=True)
        parts = _AT_FIELD.split(form)
        fields = _fields(form, parts, columns, letters)
        fields += [
            Field(texts, role, is_fixed=True)
            for texts, role in zip(columns[len(fields) :], pattern.roles if pattern else (), strict=True)
        ]
        is_lone = not pattern and not any(
            field.has_rows or (len(field.distinct) > 1 and not (field.is_fixed and field.role == CHANNEL))
            for field in fields
        )
        families.append(Family(list(own_names), fields, parts[::2], pattern, is_lone))
    return families


def _form_and_texts(stem: str, has_words: dict[tuple[str, ...], bool]) -> tuple[str, list[str]]:
    """A name with a mark for each field, and the fields. `has_words` says which forms need a closer look."""
    parts = _NUMBER.split(stem if stem.isprintable() else _AT_FIELD.sub("", stem))
    between = tuple(parts[::2])
    if between not in has_words:
        has_words[between] = bool(CHANNEL_NAMES.search(stem) or CLOCK.search(stem))
    if not has_words[between]:
        return _AT_NUMBER.join(between), parts[1::2]
    form, texts = "", []
    for at, part in enumerate(_ANY_FIELD.split("".join(parts))):
        if at % 4 == 0:
            form += part
        elif part is not None:
            form += (_AT_CLOCK, _AT_CHANNEL, _AT_NUMBER)[at % 4 - 1]
            texts.append(part)
    return form, texts


def _fields(
    form: str, parts: list[str], columns: Sequence[Sequence[str]], letters: dict[tuple[str, str], set[str]]
) -> list[Field]:
    fields, end = [], -1
    for before, mark, texts in zip(parts[::2], parts[1::2], columns, strict=False):
        end += len(before) + 1  # where its mark is in the form
        if mark != _AT_NUMBER:
            fields.append(Field(texts, TIME if mark == _AT_CLOCK else CHANNEL, is_fixed=True))
            continue
        word = match[1] if (match := _WORD_BEFORE.search(before[-30:])) else ""
        field = Field(texts, WORDS.get(word), word, is_loose=word in LOOSE_WORDS)
        if _ROW_LETTER.match(form, max(end - 1, 0)) and field.distinct <= set(WELL_COLUMNS):
            field.has_rows = len(letters[form[: end - 1], form[end:]]) > 1
            is_apart = not form[: end - 1].endswith(_AT_NUMBER)  # unlike the c of t01c02
            is_likely = len(texts[0]) == 2 and (word in USUAL_ROWS or min(field.distinct) > 1)
            field.is_well = len(texts[0]) <= 2 and (field.has_rows or (is_apart and is_likely))
            field.has_rows &= field.is_well
        if word == "w" and len(texts[0]) > 2 and not field.distinct <= LASER_LINES:
            field.role = SERIES  # a well's number
        elif field.role is None and len(field.distinct) > 1 and field.distinct <= LASER_LINES:
            field.role = CHANNEL
        fields.append(field)
    # A name has one well at most, and a C before two digits may as well be a channel.
    wells = [field for field in fields if field.is_well]
    well = max(wells, key=lambda one: (one.has_rows, one.role is None, min(one.distinct) > 1), default=None)
    if well and well.role == CHANNEL and not well.has_rows:
        at, roles = fields.index(well), [field.role for field in fields]
        is_first = at == 0 and parts[0] == "c" and parts[2].startswith("_")
        is_odd = max(well.distinct) > 8 or (min(well.distinct) > 1 and TIME not in roles[:at])
        if not (is_first or is_odd or roles.count(CHANNEL) > 1):
            well.may_be_well, well = True, None
    for field in wells:
        if field is well:
            field.role, field.is_loose = (
                None,
                field.role != CHANNEL or field.has_rows or min(field.distinct) > 1,
            )
        else:
            field.is_well = field.has_rows = False
    return fields
