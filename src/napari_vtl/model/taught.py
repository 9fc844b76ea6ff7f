"""A taught segmenter, as it is stored in a .vtlseg file."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

FORMAT, FORMAT_VERSION = "napari-vtl segmenter", 1
MOST_CHANNELS = 6


class Description(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    format: Literal["napari-vtl segmenter"] = "napari-vtl segmenter"
    version: Literal[1] = 1
    diameter: float = Field(ge=1, le=2000)  # of the examples, in pixels
    pixel_size: float | None = Field(default=None, gt=0)  # in µm, if the movie said
    detail: float = Field(ge=14, le=48)  # the width at which the network sees a cell
    # The movie's channels that it sees, the main one first. Empty if it sees only the one that is chosen.
    channels: tuple[Annotated[int, Field(ge=0)], ...] = Field(default=(), max_length=MOST_CHANNELS)
    plane_step: float = Field(default=0, ge=0, le=1)  # it also sees the planes so many diameters up and down
    settings: dict[str, Any] = {}  # that go with it, by dotted key
    learned: tuple[str, ...] = ()  # a digest of each example, so that none is later taken for a new one
    verdict: str = ""

    @property
    def input_count(self) -> int:
        """Of planes that the network takes at once."""
        return max(len(self.channels), 1) + 2 * bool(self.plane_step)


@dataclass(frozen=True, eq=False)
class Taught:
    description: Description
    network: bytes | None  # as ONNX. None if teaching did not help: `settings` then give the old segmenter.
