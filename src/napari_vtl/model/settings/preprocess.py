"""Settings for cleaning a movie before cells are looked for."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from pydantic import field_validator

from napari_vtl.model.settings.fields import Section, setting
from napari_vtl.model.settings.number_text import to_rows, to_text


class PreprocessSettings(Section):
    stabilize: bool = setting(
        False, "Stabilize", "Measure how the stage drifts, so that the background and the region follow it."
    )
    crop: bool = setting(
        False, "Crop to what stays in view", "When stabilizing, leave out what some frame does not show."
    )
    background: Literal["off", "median", "minimum"] = setting(
        "off",
        "Remove what stays still",
        "Subtract each pixel's median over time (transmitted light) or its minimum (fluorescence). "
        "Cells must move for this.",
    )
    media_changes: str = setting(
        "",
        "Media changes",
        "The first frame after each change, counted from 0, such as 40, 80. "
        "Each stretch gets a background of its own.",
    )
    blend_backgrounds: bool = setting(
        False,
        "Blend backgrounds",
        "Fit a mix of the stretches' backgrounds to each frame, for gradual changes and a flickering lamp.",
    )
    attenuation: float = setting(
        0.0,
        "Fade leftovers",
        "Weaken what is left where the background has strong edges, by this many times their contrast.",
        limits=(0, 20),
        symbol="γ",
    )
    median_radius: int = setting(
        0, "Median filter", "Remove hot pixels and specks of this radius.", unit="px", limits=(0, 10)
    )
    white_level: float = setting(
        0.0,
        "Full brightness",
        "What counts as a brightness of 1, as a multiple of the image's noise. 0 takes the brightest cells. "
        "The optimizer sets it, so that its levels hold in a movie whose brightest cells differ.",
        limits=(0, 1_000_000),
    )
    microwells: bool = setting(False, "Only inside microwells", "Find round wells, and look for cells there.")
    well_diameter: float = setting(
        0.0,
        "Well diameter",
        "Roughly how wide a microwell is. With 0, any from a tenth of the image upwards.",
        unit="px",
        limits=(0, 100_000),
    )
    well_margin: float = setting(
        0.05, "Well margin", "The share of a well's radius that is left out as its wall.", limits=(-1, 0.9)
    )
    region: str = setting(
        "",
        "Region",
        "Look for cells only inside these polygons: y x of each corner, in pixels of the first frame, "
        "with a semicolon between polygons. Empty is the whole image.",
    )

    def change_frames(self) -> list[int]:
        return [int(frame) for row in to_rows(self.media_changes) for frame in row]

    @field_validator("media_changes", mode="before")
    @classmethod
    def _from_numbers(cls, value: object) -> object:
        """In a file, it is natural to write them without quotes."""
        if isinstance(value, list | tuple):
            return ", ".join(map(str, value))
        return str(value) if isinstance(value, int) else value

    @field_validator("media_changes")
    @classmethod
    def _whole_numbers(cls, text: str) -> str:
        if any((row < 0).any() or (row % 1).any() for row in to_rows(text, "frame numbers")):
            raise ValueError("must be frame numbers")
        return text

    @field_validator("region")
    @classmethod
    def _polygons(cls, text: str) -> str:
        if any(len(row) < 6 or len(row) % 2 for row in to_rows(text, "the corners of polygons")):
            raise ValueError("must be the y and x of three corners or more for each polygon")
        return text


def region_text(polygons: Iterable[np.ndarray]) -> str:
    """The value of `region` for polygons whose corners are rows that end in y, x."""
    return to_text(np.round(np.asarray(corners, float)[:, -2:], 1).ravel() for corners in polygons)


def region_polygons(text: str) -> list[np.ndarray]:
    return [row.reshape(-1, 2) for row in to_rows(text)]
