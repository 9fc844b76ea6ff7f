"""The trackers that users choose from. A new one is a function, an entry here and a word in `Settings`."""

from __future__ import annotations

import pkgutil
from dataclasses import dataclass
from typing import TYPE_CHECKING

from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings

if TYPE_CHECKING:  # the panel opens without waiting for Numba
    from napari_vtl.model.detections import Detections
    from napari_vtl.model.lineage import Lineage


@dataclass(frozen=True, kw_only=True)
class Tracker:
    """`function` is `(detections, movie, settings, job) -> Lineage`, and is imported only when it is run.

    It gets its own copy of the found detections, in frame order, and may append to it.
    """

    function: str  # module:name
    section: str  # its own part of `Settings`
    suits: str  # one sentence, for the Track tab
    needs_images: bool = False
    needs_outlines: bool = False  # points will not do
    only_2d: bool = False
    # The name of a bool in its section, if that decides. Without detections, nothing is segmented first.
    uses_detections: bool | str = True


TRACKERS: dict[str, Tracker] = {
    "viterbi": Tracker(
        function="napari_vtl.link.linker:link_viterbi",
        section="link",
        suits="For cells that divide, die and touch. The best choice for most movies of cells.",
    ),
    "gm-phd": Tracker(
        function="napari_vtl.trackers.gm_phd.tracker:track_gm_phd",
        section="gm_phd",
        suits="For vesicles, microtubule tips and fast nuclei that look alike. It finds no divisions.",
    ),
    "particle-phd": Tracker(
        function="napari_vtl.trackers.particle_phd.tracker:track_particle_phd",
        section="particle_phd",
        suits="For oval objects that move steadily and cross, in 2D. It finds no divisions.",
        only_2d=True,
    ),
    "rbpf": Tracker(
        function="napari_vtl.trackers.rbpf.tracker:track_rbpf",
        section="rbpf",
        suits="For many moving cells that seldom divide. It finds no divisions.",
    ),
    "pixel-dp": Tracker(
        function="napari_vtl.trackers.pixel_dp.tracker:track_pixels",
        section="pixel_dp",
        suits="For a few spots that are too faint to find in a single frame. It needs no segmentation.",
        needs_images=True,
        uses_detections=False,
    ),
    "level-set": Tracker(
        function="napari_vtl.trackers.level_set.tracker:track_level_sets",
        section="level_set",
        suits="For slow cells that touch for long and divide, as in phase contrast.",
        needs_outlines=True,
    ),
}


def relevant_keys(settings: Settings) -> list[str]:
    """The keys of the chosen tracker's own settings that matter as it is set now."""
    name = TRACKERS[settings.tracker].section
    section = settings.value(name)
    idle = section.idle_keys() if hasattr(section, "idle_keys") else ()
    return [f"{name}.{info.key}" for info in section.describe() if info.key not in idle]


def uses_detections(settings: Settings) -> bool:
    tracker = TRACKERS[settings.tracker]
    uses = tracker.uses_detections
    return uses if isinstance(uses, bool) else settings.value(f"{tracker.section}.{uses}")


def check_needs(settings: Settings, grid: Grid, *, has_images: bool, only_points: bool = False) -> None:
    """Say what the chosen tracker lacks, before anyone has waited for anything."""
    name, tracker = settings.tracker, TRACKERS[settings.tracker]
    if tracker.only_2d and grid.ndim != 2:
        others = ", ".join(other for other in TRACKERS if not TRACKERS[other].only_2d)
        raise VtlError(f"The {name} tracker works in 2D only, but this movie is 3D: choose one of {others}.")
    if tracker.needs_images and not has_images:
        raise VtlError(f"The {name} tracker needs the images as well: open them, or give them with --images.")
    if tracker.needs_outlines and only_points:
        raise VtlError(f"The {name} tracker needs outlines, but these detections are points.")


def run_tracker(detections: Detections, movie: Movie | None, settings: Settings, job: Job) -> Lineage:
    """Link what segmentation found. `detections` is left as it is."""
    found = detections.found()
    only_points = len(found) > 0 and not found.has_outlines
    check_needs(settings, found.grid, has_images=movie is not None, only_points=only_points)
    job.check()
    return pkgutil.resolve_name(TRACKERS[settings.tracker].function)(found, movie, settings, job)
