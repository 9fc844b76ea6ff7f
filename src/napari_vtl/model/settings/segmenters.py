"""The settings that belong to one segmenter. Each section is named for its `segment.method`."""

from typing import Any, Literal

from pydantic import field_validator

from napari_vtl.model.settings.fields import AUTO, Auto, Section, Varying, setting
from napari_vtl.model.settings.number_text import to_table


def length(default: Any, title: str, help: str, *, most: float = 2, **more: Any) -> Any:
    return setting(default, title, help, unit="cell diameters", limits=(0, most), **more)


def _table_or_auto(text: str) -> str:
    if text.strip().lower() in ("", AUTO):
        return AUTO
    to_table(text)
    return text


class NetworkSettings(Section):
    min_confidence: Varying = setting(
        0.45,
        "Least confidence",
        "Outlines of which the network is less sure are dropped. Lower it to find more cells.",
        limits=(0, 1),
        basic=True,
    )
    detail: float | Auto = setting(
        "auto",
        "Detail",
        "Frames are resized so that a cell is this wide. More suits thin or faintly parted cells, "
        "and less is faster.",
        unit="px",
        limits=(14, 48),
    )
    faint_level: float | Auto = setting(
        "auto",
        "Look for faint cells",
        "Look again for fluorescent cells below this brightness, in 2D. "
        "The brightest cells are at about 1, and 0 means no second look.",
        limits=(0, 1),
    )
    file: str = setting(
        "",
        "Taught segmenter",
        "The .vtlseg file of a network that you have taught. Empty is the general one.",
    )
    fingerprint: str = setting(
        "", "Its fingerprint", "Tells that file's content from any other. It is filled in for you."
    )


class CellposeSettings(Section):
    model: str = setting(
        "",
        "Cellpose model",
        "The name of one of Cellpose's models, or the file of your own. Empty is Cellpose's default.",
        basic=True,
    )
    cell_threshold: float = setting(
        0.0,
        "Cell probability",
        "Cellpose's cellprob_threshold. Lower it for more and larger cells.",
        limits=(-6, 6),
        basic=True,
    )
    flow_threshold: float = setting(
        0.4, "Flow error", "Cellpose's flow_threshold. Raise it to keep odder shapes.", limits=(0, 3)
    )


class PluginSettings(Section):
    name: str = setting("", "Segmenter", "The name under which another package has added it.", basic=True)


class BandpassSettings(Section):
    background_scale: Varying = length(
        0.6,
        "Background scale",
        "Light that varies more slowly than this is background. Lower it for crowded cells.",
        most=20,
        symbol="σ₂",
    )
    background_weight: Varying = setting(
        1.0, "Background removal", "How much of the background to subtract.", limits=(0, 2), symbol="α"
    )
    clip: Varying | Auto = setting(
        "auto",
        "Brightness ceiling",
        "Anything brighter counts as this bright, so that bright cells do not hide dim neighbours. "
        "The brightest cells are at about 1, and 0 means no ceiling.",
        limits=(0, 1000),
        symbol="I_max",
    )
    soft_clip: Varying = setting(
        0.0,
        "Soft ceiling",
        "Above this brightness only its logarithm counts, for cells that differ a hundredfold. "
        "Set it to about the faintest cell's. 0 means none.",
        limits=(0, 1000),
    )
    smoothing: Varying = length(
        0.0,
        "Smoothing for faint cells",
        "A second blur, after the ceilings. It lifts faint cells out of the noise, "
        "and does not spread the bright ones as far as noise smoothing would.",
    )


class VarianceSettings(Section):
    radius: Varying = length(
        0.06, "Texture radius", "How far around each pixel the texture is measured.", symbol="m"
    )
    window: Literal["gaussian", "round", "square"] = setting(
        "gaussian",
        "Texture window",
        "The shape of that neighbourhood. Gaussian gives the smoothest outlines.",
    )


class TemplateSettings(Section):
    example: str = setting(
        AUTO,
        "Example cell",
        "The picture that cells are compared with, as rows of numbers; clicking a cell fills it in. "
        "With auto it is the mean of the movie's round cells.",
    )
    smallest: Varying = setting(
        0.8, "Smallest match", "The least width tried.", unit="cell diameters", limits=(0.1, 5)
    )
    largest: Varying = setting(
        1.25, "Largest match", "The greatest width tried.", unit="cell diameters", limits=(0.1, 5)
    )
    sizes: int = setting(5, "Sizes tried", "How many widths are tried in all.", limits=(1, 30))
    secondary: Literal["off", "variance"] = setting(
        "off", "Other cells by", "A second method, for the cells that do not look like the example."
    )
    secondary_threshold: Varying | Auto = setting(
        "auto", "Its threshold", "The threshold of the second method.", limits=(-1, 1000)
    )

    _example = field_validator("example")(_table_or_auto)


class RidgeSettings(Section):
    borders: Literal["bright", "dark"] = setting(
        "bright", "Borders are", "Whether the line between two cells is brighter or darker than they are."
    )
    finest: Varying = length(0.04, "Thinnest border", "The least blur at which borders are sought.")
    coarsest: Varying = length(0.065, "Thickest border", "The greatest blur at which borders are sought.")
    level: Varying = setting(
        1.1,
        "Border threshold",
        "How clear a border must be to part two cells. Lower it to cut more.",
        limits=(0, 10),
    )
    radius: Varying = length(0.04, "Texture radius", "How far around each pixel the texture is measured.")


class TophatSettings(Section):
    radius: Varying = length(
        0.75, "Ball radius", "Whatever a ball of this radius fits into is background.", most=20
    )
    bright_weight: Varying = setting(1.0, "Bright cells", "How much bright patches count.", limits=(0, 10))
    dark_weight: Varying = setting(1.0, "Dark cells", "How much dark patches count.", limits=(0, 10))


class ReconstructionSettings(Section):
    radius: Varying = length(0.2, "Speck radius", "Bright and dark specks up to this radius are levelled.")
    height: Varying | Auto = setting(
        "auto",
        "Summit height",
        "A cell reaches this far down from its brightest plateau. The brightest cells are at about 1.",
        limits=(0, 1000),
    )


class HistogramSettings(Section):
    table: str = setting(
        AUTO,
        "Learned brightness",
        "The chance, in percent, that a pixel of each brightness belongs to a cell, with a row for each "
        "part of the movie. With auto it is learned from the movie.",
    )

    _table = field_validator("table")(_table_or_auto)
