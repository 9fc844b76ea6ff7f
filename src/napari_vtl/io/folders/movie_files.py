"""Which files make each movie, and which of their fields count its frames, slices and channels."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from napari_vtl.io.folders.fields import Family, Field, families_of, stem_of
from napari_vtl.io.folders.patterns import CHANNEL, DEPTH, MICROSCOPES, SERIES, TIME, compile_pattern

MOST_CHANNELS = 4  # more values than this are not taken for channels when nothing else can be time
AXES = (TIME, DEPTH, CHANNEL)


@dataclass(frozen=True)
class Contents:
    """What a look into one file shows."""

    shape: tuple[int, ...] = ()
    has_planes: bool = False
    has_time: bool = False


@dataclass(frozen=True)
class MovieFiles:
    names: list[str]  # within the folder
    places: dict[str, list[tuple]]  # each file's place along those of T, Z and C in which the names differ
    pattern: str = ""  # how the names were read
    microscope: str = ""
    channels: list[str] = field(default_factory=list)  # their names or numbers, in order
    names_time: bool = False  # the names have a frame number, even if it is the same in all
    is_guess: bool = False  # nothing in the names says that it is time which they count
    has_unsure_series: bool = False  # what tells it from the next movie may count slices or channels
    has_unsure_channels: bool = False  # they may be wells of row C
    passed_over: int = 0  # how many masks lie beside these images, or images beside these masks
    other_patterns: tuple[str, ...] = ()  # if the user should choose between these


Look = Callable[[str], Contents]


def movies_in_names(names: Sequence[str], look: Look) -> list[MovieFiles]:
    """By a microscope's pattern if one fits, and otherwise word by word. Looks into a few files only."""
    movies: list[MovieFiles] = []
    samples = {stem_of(name) for name in names[:: len(names) // 50 + 1]}
    for microscope, text in MICROSCOPES.items():
        pattern = compile_pattern(text, passes_on=True)
        if any(map(pattern.regex.match, samples)) and (families := families_of(names, pattern)):
            movies += [
                replace(movie, microscope=microscope) for one in families for movie in _movies(one, look)
            ]
            taken = {name for family in families for name in family.names}
            names = [name for name in names if name not in taken]
    families = families_of(names, None)
    # A lone image beside a series is no movie, and nor are the calibration images beside a plate.
    crowded = {Path(family.names[0]).parent for family in families if not family.is_lone}
    is_plate = sum(len(movie.names) for movie in movies) > len(names)
    for family in families:
        is_timed = any(one.role == TIME for one in family.fields)
        is_stray = family.is_lone and (movies or Path(family.names[0]).parent in crowded)
        if not (is_stray and (is_plate or crowded)) and (is_timed or not is_plate):
            movies += _movies(family, look)
    return movies


def movies_by_pattern(names: Sequence[str], text: str, look: Look) -> list[MovieFiles]:
    """Empty if the user's pattern fits no name."""
    for ending, loose in itertools.product(("", "*"), (False, True)):  # a mask has more to its name
        if families := families_of(names, compile_pattern(text + ending, loose=loose)):
            return [movie for family in families for movie in _movies(family, look)]
    return []


def _movies(family: Family, look: Look) -> list[MovieFiles]:
    varying = [one for one in family.fields if len(one.distinct) > 1]
    roles = _named_roles(family, varying)
    is_guess, choices = False, list[Field]()
    if TIME not in roles.values():
        time, choices = _guess_time(family, varying, roles, look)
        if time is not None:
            # The only number in names such as img001 is beyond doubt.
            is_guess = len(varying) > 1 or time in roles or time.is_loose or look(family.names[0]).has_planes
            roles[time] = TIME
    _add_series(family, varying, roles)
    others = tuple(family.written(_with_time(roles, varying, choice, choices)) for choice in choices)
    movies = _split(family, roles)
    named = [one for one, role in roles.items() if role == CHANNEL and not one.texts[0].isdecimal()]
    if named and not (all(map(_is_complete, movies)) and _are_alike(movies[0], look)):
        # Channels that were taken at different times, or in different depths, cannot be one array.
        roles |= {one: SERIES for one, role in roles.items() if role == CHANNEL}
        movies = _split(family, roles)
    about = {
        "pattern": family.written(roles),
        "names_time": any(one.role == TIME for one in family.fields),
        "is_guess": is_guess,
        "other_patterns": others,
        "has_unsure_channels": any(one.may_be_well for one in roles),
        "has_unsure_series": any(roles[one] == SERIES and not (one.role or one.is_loose) for one in roles),
    }
    return [replace(movie, **about) for movie in movies]  # type: ignore[arg-type]


def _named_roles(family: Family, varying: list[Field]) -> dict[Field, str]:
    """Of the fields that say what they are. Of two that say the same, one may be something else."""
    roles = {one: one.role for one in varying if one.role}
    of_pattern = family.fields[len(family.between) - 1 :]
    for axis in AXES:
        same = [one for one in roles if roles[one] == axis]
        # The pattern's is surest, then a number after a word, then the last: a cell line may be called GFP.
        same.sort(key=lambda one: (one not in of_pattern, one.is_fixed, -varying.index(one) * (axis != TIME)))
        for other in same[1:]:
            if other in of_pattern or _follows(other, same[:1]):
                continue
            if axis == TIME and same[0] not in of_pattern and not other.is_fixed:
                continue  # as in day and hour
            del roles[other]
        if axis != CHANNEL:
            for other in same[1:]:
                if other in roles and _follows(other, same[:1]):
                    del roles[other]
    return roles


def _guess_time(
    family: Family, varying: list[Field], roles: dict[Field, str], look: Look
) -> tuple[Field | None, list[Field]]:
    """The field that is most likely time, if any is. And those that it may be, if the user should say."""
    free = [one for one in varying if not one.is_fixed]
    if not free or (contents := look(family.names[0])).has_time:
        return None, []
    unnamed: list[Field] = []
    for one in sorted((one for one in free if one not in roles), key=lambda one: not _rises_evenly(one)):
        if not any(_follows(one, [other]) and _follows(other, [one]) for other in unnamed):
            unnamed.append(one)
    likely = [one for one in varying if one in unnamed and not one.is_loose]
    if likely or len(unnamed) > 1:
        likely = likely or [one for one in varying if one in unnamed]
        return max(reversed(likely), key=lambda one: len(one.distinct)), likely if len(likely) > 1 else []
    if unnamed:
        only = unnamed[0]
        if only.is_well and (only.has_rows or min(only.distinct) > 1):
            return (None, []) if contents.has_planes else (only, [only])
        is_unsure = (contents.has_planes and only.is_loose) or (only.is_loose and len(varying) > 1)
        return only, [only] if is_unsure else []
    # Each number calls itself something else. But frames are often saved as slices, or after any letter.
    only = free[0]
    if contents.has_planes or any(one.role == TIME for one in family.fields):
        return None, []
    if len(varying) > 1:
        return None, [one for one in free if one.role == SERIES]
    is_long = len(only.distinct) > MOST_CHANNELS
    if only.role == CHANNEL and not is_long:
        return None, []
    return only, [] if only.role == DEPTH or (len(only.word) == 1 and is_long) else [only]


def _add_series(family: Family, varying: list[Field], roles: dict[Field, str]) -> None:
    """Any other field makes a series, unless it tells nothing new, like a running number or a time stamp."""
    for one in sorted((one for one in varying if one not in roles), key=lambda one: not one.is_loose):
        known = [other for other in roles if roles[other] == TIME] if one.is_loose else list(roles)
        is_running = len(one.distinct) == len(family.names) and TIME in roles.values()
        if not (_follows(one, known) or is_running) or (one.is_well and one.has_rows):
            roles[one] = SERIES


def _with_time(
    roles: dict[Field, str], varying: list[Field], time: Field, choices: list[Field]
) -> dict[Field, str]:
    """A likely reading if `time` is that: the number before it counts movies, and the one after it slices."""
    after = DEPTH if DEPTH not in roles.values() and len(choices) == 2 else SERIES
    at = varying.index(time)
    return roles | {one: SERIES if varying.index(one) < at else after for one in choices} | {time: TIME}


def _follows(one: Field, others: Sequence[Field]) -> bool:
    """Whether a field's value is settled by those of the others."""
    known = list(zip(*(other.values for other in others), strict=True))
    return bool(others) and len(set(zip(known, one.values, strict=True))) == len(set(known))


def _rises_evenly(one: Field) -> bool:
    return len({b - a for a, b in itertools.pairwise(sorted(one.distinct))}) == 1


def _keys(fields: Iterable[Field]) -> list[tuple]:
    return list(zip(*(one.values for one in fields), strict=True))


def _split(family: Family, roles: dict[Field, str]) -> list[MovieFiles]:
    def fields(role: str) -> list[Field]:
        return [one for one in family.fields if roles.get(one) == role]

    by_movie: dict[Any, list[int]] = defaultdict(list)
    for row, movie in enumerate(_keys(fields(SERIES)) or [()] * len(family.names)):
        by_movie[movie].append(row)
    places = {axis: _keys(fields(axis)) for axis in AXES if fields(axis)}
    called = {key: row for row, key in enumerate(places.get(CHANNEL, []))}
    movies = []
    for _, rows in sorted(by_movie.items()):
        own = {axis: [keys[row] for row in rows] for axis, keys in places.items()}
        channels = [
            " ".join(one.texts[called[key]] for one in fields(CHANNEL))
            for key in sorted(set(own.get(CHANNEL, [])))
        ]
        movies.append(MovieFiles([family.names[row] for row in rows], own, channels=channels))
    return movies


def _is_complete(movie: MovieFiles) -> bool:
    return len(movie.names) >= math.prod(len(set(keys)) for keys in movie.places.values())


def _are_alike(movie: MovieFiles, look: Look) -> bool:
    one_of_each = dict(zip(movie.places[CHANNEL], movie.names, strict=True))
    return len({look(name).shape for name in one_of_each.values()} - {()}) <= 1
