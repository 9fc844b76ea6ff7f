"""Settings for the level-set tracker."""

from napari_vtl.model.settings.fields import Auto, Section, setting


class LevelSetSettings(Section):
    divisions: bool = setting(True, "Cells divide", "Let a track branch into two daughters.", basic=True)
    max_gap: int = setting(
        5,
        "Longest gap",
        "For how many frames a cell may be hidden or missed and still keep its track.",
        unit="frames",
        limits=(0, 50),
        basic=True,
        symbol="H/2",
    )
    search_radius: float | Auto = setting(
        "auto",
        "Search radius",
        "How far from where a cell was lost it may be found again.",
        unit="px",
        limits=(0.1, 10_000),
        basic=True,
        symbol="R",
    )
    min_length: int = setting(
        3,
        "Shortest track",
        'What is seen in fewer frames joins the cell that it touches, or is marked as "not a cell".',
        unit="frames",
        limits=(1, 1000),
        basic=True,
    )
    separation: float = setting(
        2.0,
        "Gap between parts",
        "A small part of a cell counts as something else once it is further than this from the rest.",
        unit="px",
        limits=(0, 1000),
        symbol="D",
    )
    mitosis_memory: int = setting(
        3,
        "Time to divide",
        "For how many frames after looking mitotic a cell is expected to divide.",
        unit="frames",
        limits=(1, 100),
        symbol="T",
    )
    smoothing: int = setting(
        2,
        "Smoothing",
        "The rounds of smoothing for outlines that the tracker draws itself, as between touching cells.",
        limits=(0, 20),
    )
    switch_probability: float = setting(
        0.15,
        "Chance of a new motion",
        "That a cell changes between wandering, going straight and turning in one frame.",
        limits=(1e-6, 0.6),
        symbol="1 − p_ii",
    )
    fill_gaps: bool = setting(
        True, "Fill gaps", "Carry a cell's outline across the frames in which it was hidden or missed."
    )
