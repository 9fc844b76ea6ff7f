"""Settings for finding spots. Their width at half height is the cell diameter."""

from typing import Literal

from napari_vtl.model.settings.fields import Auto, Section, setting


class SpotSettings(Section):
    polarity: Literal["auto", "bright", "dark"] = setting(
        "auto", "Spots are", "Brighter or darker than their surroundings.", basic=True
    )
    elongation: float | Auto = setting(
        "auto",
        "Elongation",
        "How many times as long as wide a spot is, in whatever direction it points. 1 is round.",
        limits=(1, 10),
    )
    depth: float | Auto = setting(
        "auto", "Depth", "In a stack: how many times as deep as wide a spot is.", limits=(0.05, 100)
    )
    size_spread: float | Auto = setting(
        "auto",
        "Spread of sizes",
        "By what share the spots' widths differ, as when some are out of focus. At 0 all have one size.",
        limits=(0, 1),
    )
    sparsity: float = setting(
        2.0,
        "Sparsity",
        "The deconvolution ignores light that stands out by fewer standard deviations of the noise.",
        limits=(0, 100),
        symbol="λ / 2",
    )
    misfit: float | Auto = setting(
        "auto",
        "Misfit",
        "How much real spots differ from the ideal one. Raise it if one spot is found as two.",
        limits=(0, 1),
    )
