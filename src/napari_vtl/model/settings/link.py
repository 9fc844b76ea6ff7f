"""Settings for Viterbi track linking."""

from napari_vtl.model.settings.fields import Auto, Section, Varying, setting


class LinkSettings(Section):
    step_size: Varying | Auto = setting(
        "auto",
        "Step size",
        "How far a cell typically moves along one axis from one frame to the next.",
        unit="px",
        limits=(0.01, 1000),
        basic=True,
        symbol="σ_V",
    )
    divisions: bool = setting(True, "Cells divide", "Let a track branch into two daughters.", basic=True)
