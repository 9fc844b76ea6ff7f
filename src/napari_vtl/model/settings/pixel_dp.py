"""Settings for dynamic programming on pixels."""

from typing import Literal

from napari_vtl.model.settings.fields import Auto, Section, setting


class PixelDpSettings(Section):
    spot_width: float | Auto = setting(
        "auto",
        "Spot width",
        "The standard deviation of a spot's profile, which is about a quarter of its diameter.",
        unit="px",
        limits=(0.3, 50),
        basic=True,
        symbol="Σ",
    )
    step_size: float | Auto = setting(
        "auto",
        "Step size",
        "How far a spot typically moves along one axis from one frame to the next.",
        unit="px",
        limits=(0.01, 100),
        basic=True,
    )
    track_count: int | Auto = setting(
        "auto",
        "Number of tracks",
        "The most tracks to look for. With auto, the search stops when a track is no better than the best "
        "one in the same movie with its pixels shuffled.",
        limits=(1, 1_000_000),
        basic=True,
        symbol="n_trk",
    )
    dark_spots: bool = setting(False, "Dark spots", "The spots are darker than the background.", basic=True)
    remove_static: bool = setting(
        False,
        "Ignore what stands still",
        "Subtract each pixel's median over time, and with it any spot that never moves.",
        basic=True,
    )
    method: Literal["kalman", "plain", "detector"] = setting(
        "kalman",
        "Method",
        "kalman weighs each step against the track's velocity, which keeps crossing tracks apart. plain "
        "weighs its length alone. detector follows the brightest spots one frame at a time.",
    )
    step_weight: float = setting(
        1.0,
        "Smoothness",
        "How much an unexpected step counts against a track, compared with its brightness.",
        limits=(0.1, 100),
        symbol="w",
    )
    contrast: float | Auto = setting(
        "auto",
        "Spot contrast",
        "How many times the noise a spot is bright, once the image is smoothed. A track goes on while it "
        "keeps half of this.",
        limits=(1, 100),
    )
