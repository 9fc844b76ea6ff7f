"""How a setting is defined, once, for the form, the TOML file, `--set` and the reference page."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

AUTO: Literal["auto"] = "auto"
Auto = Literal["auto"]  # estimated from the movie
Varying = float | tuple[float, float]  # one value, or the first and the last frame's with a line between


def value_at(value: Varying, elapsed: float) -> float:
    """A setting's value when a fraction of the movie has passed."""
    return value[0] + (value[1] - value[0]) * elapsed if isinstance(value, tuple) else value


def setting(
    default: Any,
    title: str,
    help: str,
    *,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    basic: bool = False,
    symbol: str = "",
) -> Any:
    """A field of a `Section`. `title` is in the user's words, and `symbol` is the paper's."""
    extra: dict[str, Any] = {"unit": unit, "limits": limits, "basic": basic, "symbol": symbol}
    return Field(default, title=title, description=help, json_schema_extra=extra)


@dataclass(frozen=True, kw_only=True)
class SettingInfo:
    key: str  # dotted, from the section that was asked
    title: str
    help: str
    default: Any
    type: type  # bool, int, float or str
    choices: tuple[str, ...]  # empty unless the value is one of a few words
    may_be_auto: bool
    may_vary: bool
    unit: str
    limits: tuple[float, float] | None
    basic: bool
    symbol: str


class Section(BaseModel):
    """A group of settings. Its fields are made by `setting`, or are sections themselves."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _pair_from_list(cls, value: Any) -> Any:
        return tuple(value) if isinstance(value, list) else value  # TOML and JSON have no tuples

    @field_validator("*")
    @classmethod
    def _within_limits(cls, value: Any, info: ValidationInfo) -> Any:
        limits = _extra(cls.model_fields[str(info.field_name)]).get("limits")
        numbers = value if isinstance(value, tuple) else (value,)
        if limits and value != AUTO and not all(limits[0] <= number <= limits[1] for number in numbers):
            raise ValueError(f"must be between {limits[0]:g} and {limits[1]:g}")
        return value

    @classmethod
    def describe(cls, prefix: str = "") -> Iterator[SettingInfo]:
        """Every setting in this section and those inside it, in order."""
        for name, field in cls.model_fields.items():
            if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
                yield from field.annotation.describe(f"{prefix}{name}.")
            else:
                yield _describe(prefix + name, field)

    def value(self, key: str) -> Any:
        name, _, rest = key.partition(".")
        return getattr(self, name).value(rest) if rest else getattr(self, name)

    def changed(self, values: dict[str, Any]) -> Self:
        """A checked copy with new values for some dotted keys."""
        tree = self.model_dump()
        for key, value in values.items():
            *path, name = key.split(".")
            section = tree
            for part in path:
                section = section[part]
            section[name] = value
        return self.model_validate(tree)


def _extra(field: FieldInfo) -> dict[str, Any]:
    return field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}


def _describe(key: str, field: FieldInfo) -> SettingInfo:
    single = get_origin(field.annotation) in (None, Literal)
    options = (field.annotation,) if single else get_args(field.annotation)
    words = [word for option in options if get_origin(option) is Literal for word in get_args(option)]
    plain = [option for option in options if option in (bool, int, float, str)]
    return SettingInfo(
        key=key,
        title=field.title or key,
        help=field.description or "",
        default=field.default,
        type=plain[0] if plain else str,
        choices=() if plain else tuple(words),
        may_be_auto=bool(plain) and AUTO in words,
        may_vary=any(get_origin(option) is tuple for option in options),
        **_extra(field),
    )
