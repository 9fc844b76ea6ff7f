"""Which settings can be tuned, and which are unless the user chooses."""

from collections.abc import Sequence

from napari_vtl.io.projects.settings_file import change_settings
from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO, SettingInfo
from napari_vtl.segment.steps import relevant_keys, tunable_keys

# Another method or tracker needs other settings too, `faintest` acts only through `auto`,
# and `white_level` is the unit of the others.
_FIXED = ("tracker", "seed", "segment.method", "segment.faintest", "preprocess.white_level")
_SWITCHED = ("segment.watershed.", "segment.second_watershed.")  # idle only until their `on` is tuned


def can_tune(info: SettingInfo) -> bool:
    return info.key not in _FIXED and (info.type is not str or bool(info.choices))


def is_segmentation_key(key: str) -> bool:
    return key.startswith(("segment.", "preprocess."))


def usual_segmentation_keys(settings: Settings) -> list[str]:
    """The method's own choice, and what can help whatever the method."""
    relevant, own = relevant_keys(settings.segment), tunable_keys(settings.segment)
    keys = [key for key in ("edge_margin", *own, "cell_diameter") if key in relevant]
    if "watershed.min_dip" in own and "second_watershed.on" in relevant:
        keys += ["watershed.on", "watershed.core_level", "second_watershed.on", "second_watershed.min_dip"]
    return [f"segment.{key}" for key in dict.fromkeys(keys)]


def usual_linking_keys(settings: Settings) -> list[str]:
    """The tracker's numbers that are basic, or that it would estimate."""
    own = _tracker_keys(settings)
    numbers = (info for info in Settings.describe() if info.key in own and info.type in (int, float))
    return [info.key for info in numbers if info.basic or info.may_be_auto]


def offered_keys(settings: Settings, *, linking: bool) -> tuple[list[str], list[str]]:
    """The usual keys, and the others that have an effect with this segmenter or tracker."""
    if linking:
        usual, fitting = usual_linking_keys(settings), _tracker_keys(settings)
    else:
        usual = usual_segmentation_keys(settings)
        fitting = [f"segment.{key}" for key in relevant_keys(settings.segment)]
        fitting += [info.key for info in settings.preprocess.describe("preprocess.")]
    tunable = {info.key for info in Settings.describe() if can_tune(info)}
    return usual, [key for key in fitting if key in tunable and key not in usual]


def _tracker_keys(settings: Settings) -> list[str]:
    section = "link" if settings.tracker == "viterbi" else settings.tracker.replace("-", "_")
    return [info.key for info in Settings.describe() if info.key.startswith(f"{section}.")]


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
