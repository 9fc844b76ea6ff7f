"""The spellings of units that files use."""

MICRON = "µm"

_MICRONS = {
    "nm": 1e-3,
    **dict.fromkeys(["µm", "μm", "um", "\\u00b5m", "micron", "micrometer", "micrometre"], 1.0),
    "mm": 1e3,
    "cm": 1e4,
    "m": 1e6,
    "inch": 25_400.0,
}
_SECONDS = {
    **dict.fromkeys(["ms", "msec", "millisecond"], 1e-3),
    **dict.fromkeys(["s", "sec", "second"], 1.0),
    **dict.fromkeys(["min", "minute"], 60.0),
    **dict.fromkeys(["h", "hr", "hour"], 3600.0),
}


def microns_per(unit: str) -> float | None:
    """None if the unit is no length, as 'pixel' is not."""
    return _look_up(unit, _MICRONS)


def seconds_per(unit: str) -> float | None:
    return _look_up(unit, _SECONDS)


def _look_up(unit: str, factors: dict[str, float]) -> float | None:
    unit = unit.strip().lower()
    return factors.get(unit) or (factors.get(unit.removesuffix("s")) if len(unit) > 2 else None)
