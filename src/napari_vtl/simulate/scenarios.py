"""Ready-made experiments, and the two ways to run one."""

from dataclasses import replace

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.simulate.microscope import film
from napari_vtl.simulate.motion import grow_culture
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.particles import PARTICLE_SCENARIOS
from napari_vtl.simulate.reporter import film_reporter
from napari_vtl.simulate.truth import outlined_truth, point_truth

_UNSTAINED = Parameters(
    shape=(384, 384), diameter=30, cell_count=22, speed=4, brightness=3000, gain=0.5, bit_depth=12
)

REPORTER = "reporter-2d"  # the one with a second channel
SCENARIOS = {
    "nuclei-2d": Parameters(),
    "nuclei-3d": Parameters(shape=(10, 128, 128), frame_count=12, cell_count=14, cycle_time=30),
    "crowded-2d": Parameters(
        shape=(512, 512), frame_count=60, cell_count=130, bit_depth=12, gain=4, offset=100
    ),
    "faint-2d": Parameters(
        shape=(512, 512), frame_count=60, cell_count=50, brightness=12, bit_depth=12, gain=4, offset=100
    ),
    REPORTER: Parameters(
        shape=(224, 224), frame_count=24, cell_count=14, speed=2, drift=(0.5, -0.8), debris=1.5
    ),
    "unstained-2d": replace(
        _UNSTAINED,
        optics="phase-contrast",
        shape=(256, 256),
        frame_count=20,
        cell_count=14,
        gain=0.05,
        bit_depth=8,
    ),
    "dirty-2d": replace(
        _UNSTAINED,
        optics="dic",
        shape=(256, 256),
        frame_count=12,
        cell_count=14,
        debris=3,
        brightness=600,
        gain=0.25,
        bit_depth=8,
    ),
    "phase-contrast-2d": replace(_UNSTAINED, optics="phase-contrast"),
    "bright-field-2d": replace(_UNSTAINED, optics="bright-field"),
    "dic-2d": replace(_UNSTAINED, optics="dic"),
}


def simulate(scenario: str | Parameters, seed: int, job: Job) -> tuple[Movie, Lineage]:
    """A movie and its true tracks with outlines. The same seed gives the same of both."""
    parameters = _look_up(scenario, seed)
    history = grow_culture(parameters, seed, job)
    return film(history, parameters, seed), outlined_truth(history, parameters, seed, job)


def more_channels(scenario: str, seed: int, job: Job) -> list[Movie]:
    """Those that follow the one which `simulate` returns."""
    if scenario != REPORTER:
        return []
    return [film_reporter(grow_culture(SCENARIOS[scenario], seed, job), SCENARIOS[scenario], seed)]


def simulate_points(scenario: str | Parameters, seed: int, job: Job) -> Lineage:
    """The same cells as `simulate` gives, as points and without the cost of pixels."""
    parameters = _look_up(scenario, seed)
    return point_truth(grow_culture(parameters, seed, job), parameters)


def _look_up(scenario: str | Parameters, seed: int) -> Parameters:
    if seed < 0:
        raise VtlError(f"The seed must be zero or more, but it is {seed}.")
    if isinstance(scenario, Parameters):
        return scenario
    if scenario not in SCENARIOS:
        names = ", ".join([*SCENARIOS, *PARTICLE_SCENARIOS])
        raise VtlError(f'There is no scenario "{scenario}": choose from {names}.')
    return SCENARIOS[scenario]
