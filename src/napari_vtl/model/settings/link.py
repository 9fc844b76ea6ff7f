"""Settings for Viterbi track linking."""

from typing import Literal

from pydantic import ValidationError, field_validator

from napari_vtl.model.settings.fields import Auto, Section, Varying, setting
from napari_vtl.model.trained import TrainedModel

PROBABILITY = (1e-12, 0.5)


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
    deaths: bool = setting(True, "Cells die", "Let a track end in a death.", basic=True)
    entering: bool = setting(True, "Cells enter", "Let a track start at the image's edge.", basic=True)
    leaving: bool = setting(True, "Cells leave", "Let a track end at the image's edge.", basic=True)
    max_gap: int = setting(
        3,
        "Longest gap",
        "In how many frames in a row a cell may have been missed. 0 allows no gaps.",
        unit="frames",
        limits=(0, 50),
        basic=True,
        symbol="τ_max − 1",
    )
    appearing: bool = setting(
        True, "Cells appear", "Let a track start anywhere, as when a cell comes into focus."
    )
    vanishing: bool = setting(True, "Cells vanish", "Let a track be lost anywhere, without a death.")

    split_clusters: bool = setting(
        True, "Split fused cells", "Let one outline hold several cells, and share it out among them."
    )
    merge_fragments: bool = setting(
        True, "Rejoin cut cells", "Merge a piece that holds no cell into the cell that it was cut from."
    )
    fill_gaps: bool = setting(
        True, "Fill gaps", "Carry a cell's outline across the frames in which it was missed."
    )
    drop_debris: bool = setting(
        True, "Drop debris", 'Mark what does not behave like a cell as "not a cell". Nothing is deleted.'
    )
    choose_outlines: bool = setting(
        True,
        "Reconsider outlines",
        "After linking, try other outlines where the tracks suggest them, keep those that fit best, "
        "and link again. It takes longer.",
    )
    self_teaching: bool = setting(
        False,
        "Let the movie teach itself",
        "Teach the network with the cells of long, steady tracks, then segment and link again. For crowds in "
        "which cells stay fused. It needs PyTorch, and takes twice as long and a minute more.",
    )

    link_score: Literal["combined", "distance", "overlap"] = setting(
        "combined",
        "Link by",
        "What says that two outlines are one cell: their distance, their overlap, or both together with "
        "their size, shape and brightness.",
    )
    best_arcs: int = setting(
        3,
        "Links considered",
        "How many of the likeliest links into and out of each detection are kept.",
        limits=(1, 20),
        symbol="L",
    )
    swaps: bool = setting(True, "Revise tracks", "Let each new track change the links of earlier ones.")
    hurry: bool = setting(
        True,
        "Hurry over nonsense",
        "If very many outlines have drawn a warning, link them in one rough pass, without splitting any.",
    )

    division_probability: float | Auto = setting(
        "auto", "Chance of division", "For one cell in one frame.", limits=PROBABILITY, symbol="p_S"
    )
    death_probability: float | Auto = setting(
        "auto", "Chance of death", "For one cell in one frame.", limits=PROBABILITY
    )
    appearance_probability: float | Auto = setting(
        "auto",
        "Chance of appearing",
        "That a cell appears, or vanishes, in one frame and away from the edge.",
        limits=PROBABILITY,
        symbol="p_A",
    )
    miss_probability: float | Auto = setting(
        "auto", "Chance of a miss", "That a cell has no detection in a frame.", limits=PROBABILITY
    )
    debris_probability: float | Auto = setting(
        "auto", "Chance of debris", "That a detection holds no cell.", limits=PROBABILITY, symbol="p_0"
    )
    cluster_probability: float | Auto = setting(
        "auto",
        "Chance of a cluster",
        "That a detection holds more than one cell.",
        limits=PROBABILITY,
        symbol="p_2",
    )
    model: str = setting(
        "",
        "Trained model",
        "The contents of a file from vtl train, so that a project needs no other file. "
        "Choose it with --model, or on the Track tab.",
    )

    @field_validator("model")
    @classmethod
    def _is_a_model(cls, text: str) -> str:
        try:
            return text and TrainedModel.from_text(text).text()
        except ValidationError:
            raise ValueError("must be the contents of a model file (--model takes its name)") from None
