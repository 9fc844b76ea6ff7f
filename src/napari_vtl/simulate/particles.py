"""Movies of particles below the resolution limit, after the four scenarios of the thesis's §6.2."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.movie import Movie

CACHED_PIXELS = 100_000_000
MARGIN = 20  # px: particles live this far outside the view too, so that they enter and leave
HIGHEST_SNR = 100  # which 16 bits still hold


@dataclass(frozen=True, kw_only=True)
class Particles:
    """Lengths are in pixel widths and times in frames. A particle either diffuses or is transported."""

    shape: tuple[int, ...] = (512, 512)
    z_step: float = 3.0
    frame_count: int = 100
    count: int = 500  # in view, on average
    death_rate: float = 0.043  # as many are born, anywhere
    step: float = 2.0  # of diffusion, along each axis
    speed: tuple[float, float] = (3.0, 7.0)  # the slowest and the fastest transport
    acceleration: float = 0.4  # the change of a transported particle's velocity along each axis
    start_chance: float = 0.0  # of going from diffusion to transport
    stop_chance: float = 1.0  # of going back
    width: float = 1.8  # the standard deviation of the spot's Gaussian
    length: float | None = None  # the same along the direction of transport, if it differs
    depth: float = 3.5  # the same along z
    snr: float = 4.0  # (peak − background) / √peak
    variety: float = (
        0.0  # the standard deviation of the particles' log brightness; the SNR is the median one's
    )
    background: float = 10.0  # photons

    @property
    def grid(self) -> Grid:
        spacing = (self.z_step, 1.0, 1.0)[-len(self.shape) :]
        return Grid(frame_count=self.frame_count, shape=self.shape, spacing=spacing)

    @property
    def peak(self) -> float:
        """The mean photon count in the middle of a spot, with the background."""
        return ((self.snr + math.sqrt(self.snr**2 + 4 * self.background)) / 2) ** 2


# Counts and death rates are the thesis's (§6.2, Tables 6.1-6.4). It gives no speeds or spot sizes.
PARTICLE_SCENARIOS = {
    "vesicle": Particles(),
    "microtubule": Particles(death_rate=0.083, start_chance=1, stop_chance=0, width=1.4, length=3.0),
    "receptor": Particles(
        death_rate=0.061, step=0.8, speed=(2, 6), start_chance=0.1, stop_chance=0.2, width=1.3
    ),
    "virus": Particles(
        shape=(10, 512, 512),
        death_rate=0.053,
        step=0.8,
        speed=(2, 6),
        start_chance=0.1,
        stop_chance=0.2,
        width=1.3,
    ),
}
COUNTS = {"low": 100, "medium": 500, "high": 1000}
MICROTUBULE_COUNTS = {"low": 60, "medium": 400, "high": 700}


def particle_scenario(name: str, density: str = "medium", snr: float = 4.0) -> Particles:
    if density not in COUNTS:
        raise VtlError(f'There is no density "{density}": choose from {", ".join(COUNTS)}.')
    if not 0 < snr <= HIGHEST_SNR:
        raise VtlError(f"The SNR must be above 0 and at most {HIGHEST_SNR}, but it is {snr:g}.")
    counts = MICROTUBULE_COUNTS if name == "microtubule" else COUNTS
    return replace(PARTICLE_SCENARIOS[name], count=counts[density], snr=snr)


def simulate_particles(particles: Particles, seed: int) -> tuple[Movie, Lineage]:
    """A movie with Poisson noise, whose frames are made when they are read, and its true tracks as points."""
    grid, history = particles.grid, _move(particles, np.random.default_rng([seed, 0]))
    brightness = np.random.default_rng([seed, 2]).lognormal(
        0, particles.variety, history[-1][0].max(initial=0) + 1
    )

    @lru_cache(maxsize=CACHED_PIXELS // math.prod(grid.shape))
    def expose(frame: int) -> np.ndarray:
        identity, position, velocity = history[frame]
        light = particles.background + (particles.peak - particles.background) * _paint(
            position, velocity, brightness[identity], particles
        )
        return np.minimum(np.random.default_rng([seed, 1, frame]).poisson(light), 65535).astype(np.uint16)

    return Movie(grid=grid, read=lambda frame: expose(frame).copy()), _truth(history, grid)


def _move(particles: Particles, rng: np.random.Generator) -> list[tuple[np.ndarray, ...]]:
    """Each frame's identities, positions and velocities. In z, particles bounce off the stack's ends."""
    grid = particles.grid
    margin = np.array([0, MARGIN, MARGIN][-grid.ndim :])
    low, extent = -margin, (np.array(grid.shape) - 1) * grid.aspect + 2 * margin
    count = round(particles.count * np.prod(extent[-2:] / grid.shape[-2:]))

    def set_off(number: int) -> np.ndarray:
        direction = rng.standard_normal((number, grid.ndim))
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        return direction * rng.uniform(*particles.speed, (number, 1))

    share = particles.start_chance / (particles.start_chance + particles.stop_chance)
    identity, position = np.zeros(count, np.int64), np.zeros((count, grid.ndim))
    velocity, transported, born = set_off(count), np.zeros(count, bool), np.ones(count, bool)
    history: list[tuple[np.ndarray, ...]] = []
    for _ in range(grid.frame_count):
        identity[born] = identity.max(initial=0) + 1 + np.arange(born.sum())
        position[born] = low + extent * rng.random((born.sum(), grid.ndim))
        velocity[born], transported[born] = set_off(born.sum()), rng.random(born.sum()) < share
        history.append((identity.copy(), position.copy(), velocity.copy()))

        switches = rng.random(count) < np.where(transported, particles.stop_chance, particles.start_chance)
        transported ^= switches
        velocity[switches] = set_off(switches.sum())
        velocity += particles.acceleration * rng.standard_normal(velocity.shape)
        speed = np.linalg.norm(velocity, axis=1, keepdims=True)
        velocity *= np.clip(speed, *particles.speed) / np.maximum(speed, 1e-12)
        position += np.where(transported[:, None], velocity, rng.normal(0, particles.step, position.shape))
        if grid.ndim == 3:
            velocity[(position[:, 0] < 0) | (position[:, 0] > extent[0]), 0] *= -1
            position[:, 0] = extent[0] - np.abs(extent[0] - np.abs(position[:, 0]))
        position[:, -2:] = (position[:, -2:] - low[-2:]) % extent[-2:] + low[-2:]
        born = rng.random(count) < particles.death_rate
    return history


def _paint(position: np.ndarray, velocity: np.ndarray, peak: np.ndarray, particles: Particles) -> np.ndarray:
    grid, length = particles.grid, particles.length or particles.width
    reach = np.ceil(4 * np.array([particles.depth, length, length])[-grid.ndim :] / grid.aspect).astype(int)
    offsets = np.indices(2 * reach + 1).reshape(grid.ndim, -1).T - reach
    pixels = np.rint(position / grid.aspect).astype(int)[:, None] + offsets
    away = pixels * grid.aspect - position[:, None]
    angle = np.arctan2(velocity[:, -2], velocity[:, -1])[:, None]
    along = away[..., -1] * np.cos(angle) + away[..., -2] * np.sin(angle)
    across = away[..., -2] * np.cos(angle) - away[..., -1] * np.sin(angle)
    squared = (along / length) ** 2 + (across / particles.width) ** 2
    if grid.ndim == 3:
        squared += (away[..., 0] / particles.depth) ** 2
    inside = np.all((pixels >= 0) & (pixels < grid.shape), axis=-1)
    where = np.ravel_multi_index(tuple(pixels[inside].T), grid.shape)
    return np.bincount(where, (peak[:, None] * np.exp(-squared / 2))[inside], math.prod(grid.shape)).reshape(
        grid.shape
    )


def _truth(history: list[tuple[np.ndarray, ...]], grid: Grid) -> Lineage:
    """The centres in view. A particle that comes back into view starts a new track."""
    identity = np.stack([identity for identity, _, _ in history])
    position = np.stack([position for _, position, _ in history]) / grid.aspect
    seen = np.all((position >= -0.5) & (position < np.array(grid.shape) - 0.5), axis=-1)
    node = np.where(seen, np.cumsum(seen).reshape(seen.shape) - 1, NO_NODE)
    predecessor = np.full(seen.shape, NO_NODE)
    wrapped = np.any(np.abs(np.diff(position, axis=0))[..., -2:] > np.array(grid.shape[-2:]) / 2, axis=-1)
    predecessor[1:] = np.where((identity[1:] == identity[:-1]) & ~wrapped, node[:-1], NO_NODE)
    points = Detections.from_points(grid, seen.nonzero()[0], position[seen])
    return Lineage.from_links(points, np.arange(len(points)), predecessor[seen])
