"""All settings. Each section has a file of its own."""

from typing import Literal

from napari_vtl.model.settings.fields import Section, setting
from napari_vtl.model.settings.level_set import LevelSetSettings
from napari_vtl.model.settings.link import LinkSettings
from napari_vtl.model.settings.phd import GmPhdSettings, ParticlePhdSettings
from napari_vtl.model.settings.pixel_dp import PixelDpSettings
from napari_vtl.model.settings.preprocess import PreprocessSettings
from napari_vtl.model.settings.rbpf import RbpfSettings
from napari_vtl.model.settings.segment import SegmentSettings


class Settings(Section):
    tracker: Literal["viterbi", "gm-phd", "particle-phd", "rbpf", "pixel-dp", "level-set"] = setting(
        "viterbi", "Tracker", "The method that links detections into tracks.", basic=True
    )
    seed: int = setting(
        0, "Random seed", "The same input and seed give the same result.", limits=(0, 2**31 - 1)
    )
    preprocess: PreprocessSettings = PreprocessSettings()
    segment: SegmentSettings = SegmentSettings()
    link: LinkSettings = LinkSettings()
    gm_phd: GmPhdSettings = GmPhdSettings()
    particle_phd: ParticlePhdSettings = ParticlePhdSettings()
    rbpf: RbpfSettings = RbpfSettings()
    pixel_dp: PixelDpSettings = PixelDpSettings()
    level_set: LevelSetSettings = LevelSetSettings()
