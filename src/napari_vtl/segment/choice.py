"""Which method suits a movie, and the settings that its frames are segmented with."""

from napari_vtl.io.segmenter_file import remember, taught_of
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.segment import SegmentSettings, method_name
from napari_vtl.preprocess.clean import clean_movie
from napari_vtl.segment.blobs import blob_votes
from napari_vtl.segment.estimate import estimate_from, widened_for_noise
from napari_vtl.segment.evidence import Evidence, agreement, found_in, weigh, window_side
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.sample import Sample, take_sample

_RIVALS = ("bandpass", "variance", "ridge")  # for fluorescence, for lone unstained cells, and for sheets
_RIVALS_CONFIDENCE = 0.35  # in place of what they do not give: texture and dirt last from frame to frame too
_AGREED = 0.9
_PLAIN = 0.8  # a confidence that noise never gets
_TINY, _DOT = 9.0, 5.0  # px
_NOISE_SCALE = 50.0  # px, a diameter at which resampling no longer hides noise


def estimate_settings(movie: Movie, settings: Settings, job: Job) -> Settings:
    """The settings with a value for every `auto` that their segmentation method reads."""
    movie = clean_movie(movie, settings.preprocess, job)
    sample = take_sample(movie, job, white_level=settings.preprocess.white_level)
    chosen = with_method(sample, settings.segment, job)
    return settings.model_copy(update={"segment": estimate_from(sample, chosen, job)})


def ready_for_frames(sample: Sample, given: SegmentSettings, job: Job) -> SegmentSettings:
    chosen = with_method(sample, given, job)
    return widened_for_noise(sample, chosen, estimate_from(sample, chosen, job))


def with_method(sample: Sample, given: SegmentSettings, job: Job) -> SegmentSettings:
    if not given.network.fingerprint and (taught := taught_of(given.network)):
        job.estimates["segment.network.fingerprint"] = fingerprint = remember(taught)
        given = given.changed({"network.fingerprint": fingerprint})
    if given.method != AUTO:
        return given
    method = given.with_implied_method().method
    if method == AUTO:
        # The user's filters stay out of this, so that moving one does not change the method.
        plain = SegmentSettings(cell_diameter=given.cell_diameter)
        method = sample.once(("method", plain), lambda: _best_method(sample, plain, job))
    job.estimates["segment.method"] = method
    return given.changed({"method": method})


def tried(sample: Sample, given: SegmentSettings, method: str, job: Job) -> SegmentSettings:
    """With its estimates, of which the user hears nothing but the progress."""
    return estimate_from(sample, given.changed({"method": method}), job.unheard(progress=True))


def said_of_choice(resolved: SegmentSettings) -> str:
    return f"Chose {method_name(resolved.method)}, for cells about {resolved.mean_diameter:.0f} px wide."


def is_last_resort(sample: Sample, resolved: SegmentSettings) -> bool:
    """Whether an automatic choice can have been made only because the network failed."""
    return resolved.method != "network" and sample.grid.ndim == 2 and resolved.mean_diameter >= _TINY


def merit(evidence: Evidence) -> float:
    if not evidence.count:
        return 0.0
    confidence = _RIVALS_CONFIDENCE if evidence.confidence is None else evidence.confidence
    return confidence * (0.8 if evidence.lasting is None else evidence.lasting)


def _best_method(sample: Sample, plain: SegmentSettings, job: Job) -> str:
    network = tried(sample, plain, "network", job)
    evidence = weigh(sample, network, job)
    if (evidence.confidence or 0) < _PLAIN and is_blank(sample):
        return "bandpass"  # which knows the noise, while the network may see things in it
    if sample.grid.ndim == 3 or network.mean_diameter < _TINY:
        # Band-pass knows better where a cell ends along z, and outlines a dot more tightly.
        side, bandpass = window_side(network), tried(sample, plain, "bandpass", job)
        theirs, ours = (found_in(sample, settings, side, job) for settings in (bandpass, network))
        if agreement(theirs, ours) >= _AGREED:
            return "bandpass"
    merits = {"network": merit(evidence)}
    if merits["network"] < _RIVALS_CONFIDENCE:  # above that, none could beat it
        for method in _RIVALS:
            rival = tried(sample, plain, method, job)
            found = weigh(sample, rival, job)
            # One frame says nothing of a rival, unless it finds dots, which the network cannot.
            if found.lasting is not None or rival.mean_diameter < _DOT:
                merits[method] = merit(found)
    return max(merits, key=merits.__getitem__)


def is_blank(sample: Sample) -> bool:
    """Whether no blob of any size, bright or dark, stands out from the noise."""

    def look() -> bool:
        frames, noise = list(sample.frames.values()), sample.noise_for(_NOISE_SCALE)
        return not any(
            blob_votes([Frame(sign * one.image)], noise).any() for one in frames for sign in (1, -1)
        )

    return sample.once("blank", look)
