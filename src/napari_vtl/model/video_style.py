"""What a video shows."""

from collections.abc import Sequence
from dataclasses import dataclass

from napari_vtl.model.errors import VtlError

VIDEO_SUFFIXES = (".mp4", ".gif", ".png")  # the last is a strip of stills
# For several channels together. The first two add up to white, and suit colour-blind viewers.
CHANNEL_COLOURS = {
    "magenta": (1, 0, 1),
    "green": (0, 1, 0),
    "cyan": (0, 1, 1),
    "yellow": (1, 1, 0),
    "red": (1, 0, 0),
    "blue": (0, 0, 1),
}


@dataclass(frozen=True, kw_only=True)
class VideoStyle:
    outlines: bool = True
    tails: int = 10  # frames
    numbers: bool = True
    time_stamp: bool = True
    scale_bar: bool = True
    colour_by: str | None = None  # "track", "tags" or a column; by default tags if there are any
    channels: Sequence[int] | None = None  # by default all
    follow: int | None = None  # a track, with its descendants
    frames: tuple[int, int] | None = None  # the first and the last
    fps: float = 10
    size: int | None = None  # of the picture's longer side, in pixels
    stills: int = 6  # in a strip

    def __post_init__(self) -> None:
        limits = {"tails": (0, 100_000), "fps": (0.5, 50), "size": (128, 4096), "stills": (1, 48)}
        for name, (low, high) in limits.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise VtlError(f"A video's {name} must be between {low:g} and {high:g}, not {value}.")
