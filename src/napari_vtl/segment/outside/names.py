"""The segmenters that installed packages add. Listing them loads none, nor anything else that is slow."""

from importlib.metadata import entry_points

GROUP = "napari_vtl.segmenters"


def plugin_names() -> list[str]:
    return sorted(entry_points(group=GROUP).names)
