"""Segment, track and correct cells in time-lapse microscopy.

The names in `__all__` are the public API. Every module inside the package is private.
"""

from typing import TYPE_CHECKING, Any

from napari_vtl._version import __version__

if TYPE_CHECKING:
    from napari_vtl._api import (
        Project,
        Settings,
        VtlError,
        add_plot,
        evaluate_tracks,
        export_tracks,
        link_labels,
        measure_tracks,
        open_project,
        save_project,
        segment_movie,
        simulate_movie,
        tag_tracks,
        teach_segmenter,
        track_movie,
        tracks_table,
        train_model,
        write_report,
        write_video,
    )

__all__ = [
    "Project",
    "Settings",
    "VtlError",
    "__version__",
    "add_plot",
    "evaluate_tracks",
    "export_tracks",
    "link_labels",
    "measure_tracks",
    "open_project",
    "save_project",
    "segment_movie",
    "simulate_movie",
    "tag_tracks",
    "teach_segmenter",
    "track_movie",
    "tracks_table",
    "train_model",
    "write_report",
    "write_video",
]


def __getattr__(name: str) -> Any:
    # On first use, because napari and `vtl --help` import the package and need none of this.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from napari_vtl import _api

    return getattr(_api, name)


def __dir__() -> list[str]:
    return __all__
