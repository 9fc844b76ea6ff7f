"""Settings for finding cells in images.

Lengths are in cell diameters and brightness is on the movie's own scale, from its background (0) to its
brightest cells (1), so the same settings suit another magnification, camera or bit depth.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, get_args

from napari_vtl.model.settings.fields import AUTO, Auto, Section, Varying, setting, value_at
from napari_vtl.model.settings.segmenters import (
    BandpassSettings,
    CellposeSettings,
    HistogramSettings,
    NetworkSettings,
    PluginSettings,
    ReconstructionSettings,
    RidgeSettings,
    TemplateSettings,
    TophatSettings,
    VarianceSettings,
    length,
)
from napari_vtl.model.settings.spots import SpotSettings

Method = Literal[
    "auto",
    "network",
    "bandpass",
    "variance",
    "template",
    "ridge",
    "tophat",
    "reconstruction",
    "histogram",
    "spots",
    "cellpose",
    "plugin",
]
OF_EVERY_METHOD = ("method", "cell_diameter", "min_width", "max_width", "edge_margin")
Landscape = Literal["off", "shape", "shape_in_plane", "core", "intensity", "filtered"]


def method_name(method: str) -> str:
    return "the network" if method == "network" else f"the method {method}"


def _split_by(default: Landscape) -> Any:
    return setting(
        default,
        "Split by",
        "Cut clusters where their shape narrows (in 3D, or within each z-plane), "
        "where their bright core does, or along dark lines in the image or in the filtered image.",
    )


class WatershedSettings(Section):
    on: Landscape = _split_by("shape")
    min_dip: Varying = setting(
        0.02,
        "Dip between cells",
        "How clear the waist or dark line between two cells must be: lower splits more. "
        "In cell diameters for shape and core, and otherwise as a share of the cluster's brightness.",
        limits=(0, 1),
        symbol="h_w",
    )
    smoothing: Varying = length(
        0.03, "Smoothing", "Blur before splitting, for fewer and straighter cuts.", symbol="σ_w"
    )
    min_depth: Varying = length(
        0.1, "Least depth of a centre", "A cell's centre lies at least this far inside the cluster's outline."
    )
    core_level: Varying = setting(
        0.6,
        "Core level",
        "The core has at least this share of the greatest brightness nearby. Higher splits more.",
        limits=(0, 1),
    )
    virtual_planes: int | Auto = setting(
        "auto",
        "Virtual z-planes",
        "Planes interpolated between the real ones while splitting, for true cuts when z-steps are large.",
        limits=(0, 20),
    )


class SecondWatershedSettings(WatershedSettings):
    on: Landscape = _split_by("off")


class SegmentSettings(Section):
    method: Method = setting(
        "auto",
        "Method",
        "How cells are told from background. Auto chooses by the movie. The network suits most cells, "
        "band-pass fluorescence, variance bright field, ridge DIC, histogram phase contrast, "
        "template round cells, top-hat a mix of bright and dark ones, reconstruction small objects, "
        "and spots particles. Cellpose and plugin run other people's segmenters, if they are installed.",
    )
    cell_diameter: Varying | Auto = setting(
        "auto", "Cell diameter", "The width of a typical cell.", unit="px", limits=(1, 2000), basic=True
    )
    threshold: Varying | Auto = setting(
        "auto",
        "Threshold",
        "How far a cell must stand out from its surroundings. Lower it to find dimmer cells.",
        limits=(-1, 1000),
        basic=True,
        symbol="t_BP, t_LV",
    )
    min_width: Varying = length(
        0.3, "Smallest cell", "Narrower objects are dropped as debris.", most=5, basic=True, symbol="A_min"
    )
    max_width: Varying = length(0.0, "Largest cell", "Wider objects are dropped. 0 keeps them all.", most=100)
    edge_margin: int = setting(
        0,
        "Ignore the edge",
        "Cells that lie wholly within this distance of the image's edge are left out.",
        unit="px",
        limits=(0, 10_000),
    )
    postprocess: bool = setting(
        False,
        "Post-process",
        "Fill holes, smooth outlines and drop debris also in labels from Cellpose, a plugin or label images.",
        basic=True,
    )
    smoothing: Varying | Auto = length(
        "auto",
        "Noise smoothing",
        "Blur away detail finer than this. Raise it if outlines are ragged.",
        symbol="σ₁",
    )
    polarity: Literal["auto", "bright", "dark"] = setting(
        "auto", "Cells are", "Whether a cell's body is brighter or darker than its surroundings."
    )
    faintest: float = setting(
        0.02,
        "Faintest cell",
        "The automatic threshold is at least this share of a typical cell's contrast.",
        limits=(0, 2),
    )
    even_light: bool = setting(
        True, "Even out the light", "Take away each frame's background level, with its slope and dome."
    )
    min_peak: Varying | Auto = setting(
        "auto",
        "Least peak",
        "Somewhere in a cell, the filtered image must reach this many times the threshold.",
        limits=(0, 100),
    )
    min_brightness: Varying = setting(
        0.0,
        "Least total brightness",
        "Objects with less light in all are dropped. A ball (in 2D a disc) of the cell diameter, "
        "as bright as the brightest cells, has 1. 0 keeps them all.",
        limits=(0, 100),
        symbol="S_min",
    )
    max_hole: Varying = length(
        0.7,
        "Fill holes up to",
        "Holes up to this wide, such as nucleoli, are filled. 0 fills none.",
        most=100,
    )
    trim: Varying | Auto = length(
        "auto",
        "Trim the texture",
        "Texture reaches past the cells. Take this much off before they are parted.",
    )
    edge_level: Varying | Auto = setting(
        "auto",
        "Edge level",
        "Pull each outline in to where the cell has this share of its own brightness. "
        "Higher is tighter, and 0 leaves the outline where the threshold put it.",
        limits=(0, 1),
    )
    dim_tightening: Varying = setting(
        0.0,
        "Tighten dim cells",
        "Added to the edge level of the dimmest cells, and less of it for brighter ones. "
        "By eye, a bright cell takes in more of its glow than a dim one.",
        limits=(0, 1),
    )
    closing: Varying = length(0.15, "Close cracks", "Fill cracks and bays with a disc of this radius.")
    convex_hull: bool = setting(False, "Make convex", "Fill every dent, for cells known to be convex.")
    opening: Varying | Auto = length(
        "auto", "Remove spurs", "Cut off what a disc of this radius does not fit into."
    )
    erosion: Varying | Auto = length("auto", "Shrink outlines", "Move every outline inwards by this much.")
    network: NetworkSettings = NetworkSettings()
    bandpass: BandpassSettings = BandpassSettings()
    variance: VarianceSettings = VarianceSettings()
    template: TemplateSettings = TemplateSettings()
    ridge: RidgeSettings = RidgeSettings()
    tophat: TophatSettings = TophatSettings()
    reconstruction: ReconstructionSettings = ReconstructionSettings()
    histogram: HistogramSettings = HistogramSettings()
    spots: SpotSettings = SpotSettings()
    cellpose: CellposeSettings = CellposeSettings()
    plugin: PluginSettings = PluginSettings()
    watershed: WatershedSettings = WatershedSettings()
    second_watershed: SecondWatershedSettings = SecondWatershedSettings()

    @property
    def mean_diameter(self) -> float:
        """Over the movie, once it has been estimated."""
        assert not isinstance(self.cell_diameter, str)
        return value_at(self.cell_diameter, 0.5)

    def with_implied_method(self, keys: Iterable[str] = ()) -> Self:
        """In place of `auto`, the method whose own settings have been changed or are among `keys`, if any."""
        if self.method != AUTO:
            return self
        named = {key.partition(".")[0] for key in keys}
        own = [
            name
            for name, field in type(self).model_fields.items()
            if name not in (*OF_EVERY_METHOD, "postprocess")
            and (name in named or getattr(self, name) != field.default)
        ]
        methods = [name for name in own if name in get_args(Method)] or ["bandpass"]
        return self.model_copy(update={"method": methods[0]}) if own else self

    def as_chosen(self, estimates: Mapping[str, Any]) -> Self:
        """With the method that `auto` has come to, or else will most likely come to."""
        implied = self.with_implied_method()
        chosen = estimates.get("segment.method", "network")
        return implied if implied.method != AUTO else self.model_copy(update={"method": chosen})
