"""Settings as TOML files and as `KEY=VALUE` text."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from napari_vtl.io.outputs import Output
from napari_vtl.io.text import read_text
from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO, SettingInfo

FORMAT_VERSION = 2
_TRUTH_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def read_settings(path: str | Path, base: Settings | None = None) -> Settings:
    """What the file leaves out keeps its default, or its value in `base`."""
    # Word processors and mail programs curl the quotes.
    text = read_text(Path(path)).translate(str.maketrans("“”‘’", "\"\"''"))
    try:
        tree = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise VtlError(f"{path} is not valid TOML: {error}.") from error
    if not tree:  # more likely a copy that failed than a wish for the defaults
        raise VtlError(f"{path} holds no settings: choose another file, or none for the defaults.")
    version = str(tree.pop("version", 1)).removesuffix(".0")
    if version not in map(str, range(1, FORMAT_VERSION + 1)):
        raise VtlError(
            f"{path} has the format version {version}, and this napari-vtl reads up to {FORMAT_VERSION}: "
            "update napari-vtl."
        )
    try:
        settings = change_settings(left_unsaid(int(version), base), tree)
    except VtlError as error:
        raise VtlError(f"{path}: {error}") from error
    if (taught := settings.segment.network.file) and not Path(taught).is_absolute():
        return settings.changed({"segment.network.file": str(Path(path).absolute().parent / taught)})
    return settings


def left_unsaid(version: int, base: Settings | None = None) -> Settings:
    """What a file starts from. Version 1 of each format knew no `auto` method, and meant band-pass."""
    base = base or Settings()
    return (
        base.changed({"segment.method": "bandpass"}) if version < 2 and base.segment.method == AUTO else base
    )


def write_settings(settings: Settings, path: str | Path, *, overwrite: bool = True) -> None:
    with Output(Path(path), ".toml", overwrite=overwrite).writing() as scratch:
        scratch.write_text(tomli_w.dumps({"version": FORMAT_VERSION, **settings.model_dump()}), "utf-8")


def parse_assignments(assignments: Iterable[str]) -> dict[str, str]:
    """The keys and values of texts such as `link.divisions=false`."""
    values = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise VtlError(f"'{assignment}' has no value: write it as KEY=VALUE.")
        values[key.strip()] = value.strip()
    return values


def change_settings(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """A copy with new values, given by dotted keys or as nested tables, and perhaps as text."""
    known = {info.key: info for info in Settings.describe()}
    changes = {}
    for key, value in _flatten(values):
        if key not in known:
            raise VtlError(f"There is no setting '{key}'{_suggestion(key, list(known))}")
        changes[key] = _convert(value, known[key])
    try:
        return settings.changed(changes)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"])) + "."
        for key, value in changes.items():
            if where.startswith(f"{key}."):
                if known[key].type is str and fault["type"] == "value_error":  # text with a form of its own
                    raise VtlError(f"{key} {fault['ctx']['error']}, not {str(value)[:40]!r}.") from error
                raise VtlError(f"{key} must be {allowed_values(known[key])}, not {value!r}.") from error
        raise VtlError(f"The settings do not fit together: {fault['msg'].rstrip('.')}.") from error


def allowed_values(info: SettingInfo) -> str:
    """What a setting may be, in words."""
    if info.choices:
        return " or ".join(info.choices)
    words = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[info.type]
    if info.limits:
        low, high = (f"{limit:.10g}" for limit in info.limits)
        words += f" from {low} to {high}"
    return words + ", or a pair [first, last]" * info.may_vary + f", or {AUTO}" * info.may_be_auto


def _flatten(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _suggestion(key: str, keys: list[str]) -> str:
    spelling = re.sub(r"[- ]", "_", key.lower())
    by_name = {known.rpartition(".")[2]: known for known in reversed(keys)}
    name = spelling.rpartition(".")[2]
    # The last part tells most: keys of one section all begin alike.
    for close in difflib.get_close_matches(name, by_name, n=1):
        alike = [known for known in keys if known.rpartition(".")[2] == close]
        return f"; did you mean '{difflib.get_close_matches(spelling, alike, n=1, cutoff=0)[0]}'?"
    return "; the page on settings in the manual lists them all."


def _convert(value: Any, info: SettingInfo) -> Any:
    """Read text and NumPy numbers as the type that the setting has. What fits none is left to be refused."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str) and (info.type is not str or info.choices):
        word = value.strip().strip("\"'").lower()
        if info.type is bool and word in _TRUTH_WORDS:
            return _TRUTH_WORDS[word]
        if info.choices or word == AUTO:
            return next((choice for choice in (*info.choices, AUTO) if choice.lower() == word), value)
        try:
            value = _convert(word[1:-1].split(","), info) if word[:1] + word[-1:] == "[]" else float(word)
        except ValueError:
            return value
    if isinstance(value, list | tuple):
        return [_convert(part, info) for part in value]
    if info.type is int and isinstance(value, float) and value.is_integer():
        return int(value)
    if info.type is bool and value in (0, 1):
        return bool(value)
    return value
