"""The outline of one cell, for each kind: polygons of (x, y) rows, long along x, and about 2 wide.

`habit`, from 0 to 1, is shared by the cells of a culture, and says how drawn-out they are.
"""

from collections.abc import Callable

import numpy as np

from napari_vtl.simulate.stills.chance import Chance

Polygons = list[np.ndarray]
_ANGLES = np.linspace(0, 2 * np.pi, 72, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def _waves(chance: Chance, height: float, most: int) -> np.ndarray:
    """A factor on the radius at each angle."""
    orders = np.arange(2, most + 1)
    phases = chance.uniform(0, 2 * np.pi, len(orders))
    return np.exp(
        np.cos(_ANGLES[:, None] * orders + phases)
        @ (chance.normal(0, 1.4 * height, len(orders)) / orders**1.45)
    )


def _bump(at: float, width: float) -> np.ndarray:
    return np.exp(-np.abs((_ANGLES - at + np.pi) % (2 * np.pi) - np.pi) / width)


def _stretched(radius: np.ndarray, aspect: float) -> np.ndarray:
    return _CIRCLE * radius[:, None] * [aspect**0.5, aspect**-0.5]


def _ribbon(middle: np.ndarray, half_width: np.ndarray) -> np.ndarray:
    along = np.gradient(middle, axis=0)
    across = along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1, keepdims=True) * half_width[:, None]
    return np.concatenate([middle + across, (middle - across)[::-1]])


def ball(chance: Chance, habit: float) -> Polygons:
    return [_stretched(_waves(chance, 0.03, 5), 1 + chance.uniform(0, 0.12 + 0.5 * habit**2))]


def nucleus(chance: Chance, habit: float) -> Polygons:
    radius = _waves(chance, 0.04 + 0.14 * habit, 8)
    if chance.happens(0.3 * habit):  # shaped like a kidney
        radius *= 1 - chance.uniform(0.2, 0.6) * _bump(np.pi / 2 + chance.normal(0, 0.4), 0.3)
    return [_stretched(radius, 1 + abs(chance.normal(0.2, 0.2 + 0.7 * habit)))]


def amoeba(chance: Chance, habit: float) -> Polygons:
    return [_stretched(_waves(chance, 0.15 + 0.35 * habit, 12), 1 + chance.uniform(0, 0.5 + 1.5 * habit))]


def spread(chance: Chance, habit: float) -> Polygons:
    """Held at a few corners, with its edge sagging between them."""
    radius = _waves(chance, 0.22, 12)
    for corner in chance.uniform(0, 2 * np.pi, chance.integers(2, 7)):
        radius += chance.uniform(0.2, 0.7 + 1.3 * habit) * _bump(corner, chance.uniform(0.1, 0.35))
    return [_stretched(radius, 1 + chance.uniform(0, 0.8 + 2.2 * habit))]


def spindle(chance: Chance, habit: float) -> Polygons:
    along = np.linspace(-1, 1, 32)
    length = chance.uniform(1.5, 3 + 6 * habit)
    body = np.exp(-(((along - chance.normal(0, 0.18)) / chance.uniform(0.35, 0.75)) ** 2))
    width = (0.1 + body) * (1 - along**2) ** 0.4 * np.exp(0.12 * np.sin(chance.uniform(3, 9) * along))
    bend = chance.normal(0, 0.16) * along**2 + chance.normal(0, 0.1) * along**3
    return [_ribbon(length * np.column_stack([along, bend]), width)]


def branched(chance: Chance, habit: float) -> Polygons:
    """A body with long thin arms, which may fork or end in a fan."""
    parts, along = amoeba(chance, 0.3 * habit), np.linspace(0, 1, 14)
    first = chance.normal(0, 0.3)
    for arm in range(chance.integers(1, 6)):
        heading = first + np.pi * arm if arm < 2 else chance.uniform(0, 2 * np.pi)
        headings = heading + np.cumsum(chance.normal(0, 0.12, len(along)))
        steps = np.column_stack([np.cos(headings), np.sin(headings)]) / len(along)
        middle = chance.uniform(1.8, 3 + 3.5 * habit) * np.cumsum(steps, axis=0)
        width = chance.uniform(0.1, 0.26) + chance.uniform(0.3, 0.9) * np.exp(-4 * along)
        parts.append(_ribbon(middle, width + chance.happens(0.25) * 0.4 * along**6))
        if chance.happens(0.2):
            fork = middle[7] + (middle[7:] - middle[7]) @ rotation(chance.sign() * chance.uniform(0.5, 1))
            parts.append(_ribbon(fork, width[7:]))
    return parts


def rod(chance: Chance, habit: float) -> Polygons:
    """A bacterium or a fission yeast. The longest are about to divide, and have a waist."""
    age = chance.random()
    length = (1.6 + 3 * habit) * 2**age
    along = -length * np.cos(np.linspace(0, np.pi, 41))
    width = np.sqrt(np.clip(1 - np.maximum(np.abs(along) - length + 1, 0) ** 2, 0, 1))
    width *= 1 - max(age - 0.75, 0) * np.exp(-2 * along**2)
    return [_ribbon(np.column_stack([along, chance.normal(0, 0.012) * along**2]), width)]


def rotation(angle: float) -> np.ndarray:
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


BODIES: dict[str, Callable[[Chance, float], Polygons]] = {
    "nuclei": nucleus,
    "round": ball,
    "yeast": ball,
    "amoeboid": amoeba,
    "spread": spread,
    "spindle": spindle,
    "branched": branched,
    "rods": rod,
}
