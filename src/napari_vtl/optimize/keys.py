"""Which settings can be tuned, and which are unless the user chooses."""

from collections.abc import Sequence

from napari_vtl.io.settings_file import change_settings
from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO, SettingInfo
from napari_vtl.segment.steps import relevant_keys, tunable_keys

# Another method or tracker needs other settings too, and `faintest` acts only through `auto`.
_FIXED = ("tracker", "seed", "segment.method", "segment.faintest")
_SWITCHED = ("segment.watershed.", "segment.second_watershed.")  # idle only until their `on` is tuned


def can_tune(info: SettingInfo) -> bool:
    return info.key not in _FIXED and (info.type is not str or bool(info.choices))


def is_segmentation_key(key: str) -> bool:
    return key.startswith(("segment.", "preprocess."))


def usual_segmentation_keys(settings: Settings, *, markers: bool) -> list[str]:
    """Only markers of all cells can show that those at the edge were left out on purpose."""
    keys = tunable_keys(settings.segment)
    if markers and "edge_margin" in relevant_keys(settings.segment):
        keys.insert(0, "edge_margin")
    return [f"segment.{key}" for key in dict.fromkeys(keys)]


def usual_linking_keys(settings: Settings) -> list[str]:
    if settings.tracker != "viterbi":
        raise VtlError(f"Choose which settings of the tracker '{settings.tracker}' to optimize.")
    estimated = [info.key for info in settings.link.describe("link.") if info.may_be_auto and can_tune(info)]
    return [*estimated, "link.max_gap"]


def check_keys(keys: Sequence[str]) -> None:
    known = {info.key: info for info in Settings.describe()}
    for key in keys:
        if key not in known:
            change_settings(Settings(), {key: AUTO})  # raises, with the key that was probably meant
        if not can_tune(known[key]):
            raise VtlError(f"{key} cannot be optimized: set it yourself.")


def check_segmentation_keys(keys: Sequence[str], settings: Settings) -> None:
    check_keys(keys)
    relevant = [f"segment.{key}" for key in relevant_keys(settings.segment)]
    for key in keys:
        if key not in relevant and not key.startswith(("preprocess.", *_SWITCHED)):
            raise VtlError(f"{key} has no effect on the method '{settings.segment.method}'.")
