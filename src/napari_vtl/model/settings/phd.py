"""Settings for the two trackers that are built on PHD filters."""

from typing import Any, Literal

from napari_vtl.model.settings.fields import Auto, Section, setting

CHANCE = (1e-9, 0.9)


def _length(title: str, help: str, **more: Any) -> Any:
    return setting("auto", title, help, unit="px", limits=(0.01, 1000), **more)


class PhdSettings(Section):
    """What both filters assume of the movie."""

    speed: float | Auto = _length(
        "Speed", "How far directed motion typically goes along one axis in a frame.", basic=True, symbol="σ_v"
    )
    max_gap: int = setting(
        2,
        "Longest gap",
        "In how many frames in a row a particle may have been missed. 0 allows no gaps.",
        unit="frames",
        limits=(0, 50),
        basic=True,
    )
    min_length: int = setting(
        2,
        "Shortest track",
        'Tracks with fewer detections are marked as "not a cell". Nothing is deleted.',
        unit="frames",
        limits=(1, 10_000),
        basic=True,
    )
    acceleration: float | Auto = _length(
        "Change of speed", "How much the velocity along one axis changes in a frame.", symbol="√q"
    )
    position_error: float | Auto = _length(
        "Position error", "How far a detection is from the true position, along one axis.", symbol="√R"
    )
    miss_probability: float | Auto = setting(
        "auto",
        "Chance of a miss",
        "That a particle has no detection in a frame.",
        limits=CHANCE,
        symbol="1 − p_D",
    )
    death_probability: float | Auto = setting(
        "auto", "Chance of ending", "That a particle vanishes in a frame.", limits=CHANCE, symbol="1 − p_S"
    )
    births: float | Auto = setting(
        "auto", "New particles", "How many appear in a frame, away from its edge.", limits=(1e-9, 1e6)
    )
    false_detections: float | Auto = setting(
        "auto", "False detections", "How many there are in a frame.", limits=(1e-9, 1e6), symbol="κV"
    )


class GmPhdSettings(PhdSettings):
    motion: Literal["switching", "brownian", "directed"] = setting(
        "switching",
        "Motion",
        "A random walk (Brownian), a nearly constant velocity (directed), or now one and now the other.",
        basic=True,
    )
    step_size: float | Auto = _length(
        "Step size", "How far Brownian motion typically goes along one axis in a frame.", basic=True
    )
    start_probability: float | Auto = setting(
        "auto", "Chance of setting off", "That Brownian motion turns directed.", limits=CHANCE, symbol="Λ₂₁"
    )
    stop_probability: float | Auto = setting(
        "auto", "Chance of stopping", "That directed motion turns Brownian.", limits=CHANCE, symbol="Λ₁₂"
    )
    use_looks: bool = setting(
        True, "Compare brightness", "Prefer links between spots of like brightness, or outlines of like size."
    )
    least_weight: float = setting(
        0.003,
        "Least weight",
        "An explanation of a detection is forgotten if it has a smaller share of the detection's weight.",
        limits=(0, 0.5),
        symbol="w_min",
    )
    merge_below: float = setting(
        1.0,
        "Merge below",
        "Explanations that differ by less than this Kullback-Leibler divergence become one.",
        limits=(0, 1000),
        symbol="KLD_min",
    )
    most_components: int = setting(
        5,
        "Explanations kept",
        "The most that are kept for each detection.",
        limits=(1, 100),
        symbol="J_max / N",
    )
    marks: str = setting(
        "",
        "Marked cells",
        "A label image of the first frame, or a table of points. If given, only the marked tracks are cells.",
    )
    extend_marked: bool = setting(
        True,
        "Extend marked tracks",
        "Carry a marked track that breaks off on along the nearest unmarked one.",
    )

    def idle_keys(self) -> tuple[str, ...]:
        """Those that the chosen motion does not read."""
        switches = ("start_probability", "stop_probability")
        idle = {"brownian": ("speed", "acceleration", *switches), "directed": ("step_size", *switches)}
        return idle.get(self.motion, ())


class ParticlePhdSettings(PhdSettings):
    constraints: bool = setting(
        True, "Limit steps and turns", "Refuse links that go too far or turn too sharply.", basic=True
    )
    max_step: float | Auto = _length("Longest step", "Along either axis, in one frame.", symbol="d*")
    max_turn: float = setting(
        60.0, "Sharpest turn", "From one frame to the next.", unit="°", limits=(1, 180), symbol="θ*"
    )
    use_shape: bool = setting(
        True, "Compare ellipses", "Tell neighbours apart by their length, width and orientation."
    )
    particles: int = setting(
        300, "Samples", "How many of the filter's particles stand for one object.", limits=(10, 100_000)
    )
    least_association: float = setting(
        0.05,
        "Least association",
        "The weight that a track must give to a detection in order to continue in it.",
        limits=(1e-9, 1),
        symbol="W_AH",
    )
