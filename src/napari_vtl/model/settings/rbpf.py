"""Settings for the Rao-Blackwellized particle filter."""

from napari_vtl.model.settings.fields import Auto, Section, setting


class RbpfSettings(Section):
    step_size: float | Auto = setting(
        "auto",
        "Step size",
        "How far a cell typically moves along one axis from one frame to the next.",
        unit="px",
        limits=(0.01, 1000),
        basic=True,
    )
    max_gap: int = setting(
        2,
        "Longest gap",
        "In how many frames in a row a cell may have been missed before its track ends.",
        unit="frames",
        limits=(0, 50),
        basic=True,
    )
    min_length: int = setting(
        3,
        "Shortest track",
        'What is seen in fewer frames is marked as "not a cell".',
        unit="frames",
        limits=(1, 1000),
        basic=True,
    )
    split_clusters: bool = setting(
        True, "Split fused cells", "Let several tracks share one large outline, and share it out among them."
    )
    large_size: float = setting(
        1.2,
        "Smallest cluster",
        "Only an outline of this many times the usual size can hold several cells.",
        limits=(0, 100),
    )
    fill_gaps: bool = setting(
        True, "Fill gaps", "Carry a cell's outline across the frames in which it was missed."
    )
    particles: int = setting(
        100, "Particles", "How many guesses at the links are kept.", limits=(1, 10_000), symbol="N_p"
    )
    two_passes: bool = setting(
        True, "Sure links first", "Go through each frame twice, and make only the sure links the first time."
    )
    certainty: float = setting(
        0.8, "A sure link", "The probability that a link needs in the first pass.", limits=(0, 1), symbol="π"
    )
    dissent_weight: float = setting(
        0.5,
        "Weight of dissent",
        "A guess's weight is multiplied by this for each link on which it differs from the majority.",
        limits=(0.001, 1),
    )
    vote_delay: int = setting(
        2,
        "Wait before voting",
        "How many later frames are seen before the guesses vote on a link.",
        unit="frames",
        limits=(0, 20),
    )
    miss_probability: float | Auto = setting(
        "auto", "Chance of a miss", "That a cell has no detection in a frame.", limits=(1e-6, 0.9)
    )
    new_per_frame: float | Auto = setting(
        "auto",
        "New detections",
        "How many detections in a frame are new cells or debris.",
        limits=(1e-6, 1e6),
    )
