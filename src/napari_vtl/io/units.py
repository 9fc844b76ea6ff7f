"""The spellings of units that files use."""

MICRON = "µm"

_MICRONS = {
    **dict.fromkeys(["nm", "nanometer", "nanometre"], 1e-3),
    **dict.fromkeys(["µm", "μm", "um", "\\u00b5m", "micron", "micrometer", "micrometre"], 1.0),
    "âμm": 1.0,  # what a spreadsheet makes of µm in UTF-8
    **dict.fromkeys(["mm", "millimeter", "millimetre"], 1e3),
    **dict.fromkeys(["cm", "centimeter", "centimetre"], 1e4),
    **dict.fromkeys(["m", "meter", "metre"], 1e6),
    "inch": 25_400.0,
}
_SECONDS = {
    **dict.fromkeys(["ms", "msec", "millisecond"], 1e-3),
    **dict.fromkeys(["s", "sec", "second"], 1.0),
    **dict.fromkeys(["min", "minute"], 60.0),
    **dict.fromkeys(["h", "hr", "hour"], 3600.0),
    "day": 86_400.0,
}
LONG_NAMES = {  # as OME-Zarr and GEFF spell the units that a grid may have
    "px": "pixel",
    "nm": "nanometer",
    MICRON: "micrometer",
    "mm": "millimeter",
    "ms": "millisecond",
    "s": "second",
    "min": "minute",
    "h": "hour",
}


def is_pixels(unit: str) -> bool:
    return unit.strip().lower().removesuffix("s") in ("px", "pix", "pixel", "voxel", "slice", "plane")


def microns_per(unit: str) -> float | None:
    """None if the unit is no length, as 'pixel' is not."""
    return _look_up(unit, _MICRONS)


def seconds_per(unit: str) -> float | None:
    return _look_up(unit, _SECONDS)


def short_time_unit(unit: str) -> str:
    """The spelling that grids have, such as "min" for "minutes"."""
    factor = seconds_per(unit)
    return next((name for name, seconds in _SECONDS.items() if seconds == factor), "frame")


def _look_up(unit: str, factors: dict[str, float]) -> float | None:
    unit = unit.strip().lower()
    return factors.get(unit) or (factors.get(unit.removesuffix("s")) if len(unit) > 2 else None)
