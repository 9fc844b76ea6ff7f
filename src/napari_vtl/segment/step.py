"""What a segmenter is made of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from napari_vtl.model.detections import Detections

if TYPE_CHECKING:
    from napari_vtl.model.settings.segment import SegmentSettings
    from napari_vtl.segment.look import Look
    from napari_vtl.segment.sample import Sample


@dataclass(frozen=True)
class Step:
    """A pure function of earlier results: `run(*inputs, settings, scale)`. It changes none of its inputs."""

    name: str
    title: str  # of its result as a layer; empty if that is no image
    run: Callable[..., Any]
    inputs: tuple[str, ...]  # earlier steps, or "frame"
    keys: tuple[str, ...]  # the settings that it reads, or their sections; `cell_diameter` goes unsaid


@dataclass(frozen=True, kw_only=True)
class Segmenter:
    """A method's entry in the registry. Its keys are those of the `segment` section."""

    # These replace the shared steps of the same name, or add to them. All methods make "filtered".
    steps: tuple[Step, ...]
    # Values for `threshold` and any other `auto` settings. It is given the settings with
    # `cell_diameter` and `smoothing` filled in, and what the user has set is kept whatever it returns.
    estimate: Callable[["Sample", "SegmentSettings", "Look"], dict[str, Any]]
    tunable: tuple[str, ...]  # worth optimising by default, the most telling first
    transmitted: bool = False  # for transmitted light, where cells are as often dark as bright
    # For a method that measures its objects itself: `look(sample, settings, job)`.
    look: Callable[..., "Look"] | None = None
    # For a method that finds points: `detections(result of "points", grid, frame number)`.
    detections: Callable[..., Detections] | None = None
    # For a method that knows how sure it is: the step whose result has a `confidence` for each label.
    confidence: str = ""
    # For a method that does large frames in parts: `part_side(settings, scale)`, in pixels.
    part_side: Callable[..., float] | None = None
    # For another program's labels: what makes "labels" unless `postprocess` is on.
    unprocessed: Step | None = None
