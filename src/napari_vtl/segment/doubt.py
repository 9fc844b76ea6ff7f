"""Whether a segmentation is nonsense, judged from a few frames before all of them are done."""

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.choice import is_last_resort, merit, tried
from napari_vtl.segment.evidence import agreement, found_in, weigh, window_side
from napari_vtl.segment.network.sizing import glance
from napari_vtl.segment.registry import SEGMENTERS
from napari_vtl.segment.sample import Sample

_FLICKERING = 0.45  # the share of objects that last, below which they are no cells
_UNSURE = 0.55  # the network's confidence
_TRUSTED = 0.45  # the merit from which the network may speak against another method
_AT_ODDS = 0.65  # the agreement with it
_IN_SIZE = 1.35  # the factor by which the diameter may be off without a search for a better one


def doubt_about(sample: Sample, resolved: SegmentSettings, job: Job, *, automatic: bool) -> str:
    """Why the outlines are probably wrong and what to try, in one sentence; empty if they seem sound."""
    try:
        # The user's own word on what a cell is goes before the general network's.
        is_taught = resolved.method == "network" and resolved.network.file
        if not is_taught and (at_odds := _second_opinion(sample, resolved, job)):
            return at_odds
    except VtlError:  # without the network's file, the other methods must still work
        if resolved.method == "network":
            raise
    if SEGMENTERS[resolved.method].detections:  # particles blink, and outrun their own width
        return ""
    evidence = weigh(sample, resolved, job)
    if evidence.confidence is not None and evidence.confidence < _UNSURE:
        return (
            f"The network is unsure of these cells, so many outlines are probably wrong: {advice(resolved)}."
        )
    if evidence.lasting is not None and evidence.lasting < _FLICKERING:
        return (
            f"Only {evidence.lasting:.0%} of the outlines last from one frame to the next, "
            f"so they are probably not cells: {advice(resolved)}."
        )
    if automatic and evidence.count and is_last_resort(sample, resolved):
        return (
            f"The network sees no clear cells, so what {resolved.method} finds may be dirt or texture: "
            "look at the outlines, and compare the methods in the Segment tab's gallery."
        )
    return ""


def advice(settings: SegmentSettings) -> str:
    if settings.method == "network":
        return "check the cell diameter, compare the methods in the gallery, or Teach it your cells"
    return "try the network (segment.method=network), or compare the methods in the Segment tab's gallery"


def _second_opinion(sample: Sample, resolved: SegmentSettings, job: Job) -> str:
    """Dirt and texture last as well as cells do, and missed cells leave no trace: ask the network."""

    def agrees_with(network: SegmentSettings) -> bool:
        side = window_side(network)
        ours, theirs = (found_in(sample, settings, side, job) for settings in (resolved, network))
        return agreement(ours, theirs) >= _AT_ODDS

    # The search for the cells' size takes seconds, and most runs can do without.
    same_size = SegmentSettings(cell_diameter=resolved.cell_diameter)
    size_fits = glance(sample, resolved.mean_diameter).fits(_IN_SIZE)
    if size_fits and agrees_with(tried(sample, same_size, "network", job)):
        return ""
    network = tried(sample, SegmentSettings(), "network", job)
    if agrees_with(network) or merit(weigh(sample, network, job)) < _TRUSTED:
        return ""
    remedy = "set the segmentation back to automatic" if resolved.method == "network" else advice(resolved)
    return (
        f"The outlines do not fit the cells, about {network.mean_diameter:.0f} px wide, "
        f"that the movie seems to show: {remedy}."
    )
