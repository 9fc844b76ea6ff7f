"""How simulated cells are born, grow, condense, divide and die, and what shape that gives them."""

import numpy as np

from napari_vtl.simulate.parameters import Parameters, vary

NEVER = 2**30  # an age that no cell reaches
CONDENSING_FRAMES = 2.5
RELAXING_FRAMES = 3.0
DYING_FRAMES = 4.0


def cell_dtype(ndim: int) -> np.dtype:
    return np.dtype(
        [
            ("identity", "i4"),  # each daughter gets a new one
            ("frame", "i4"),
            ("predecessor", "i4"),  # a row of the whole history, or -1
            ("age", "i4"),  # 0 in a daughter's first frame
            ("cycle", "i4"),  # the number of frames after which it divides...
            ("lifespan", "i4"),  # ...unless it has died by then
            ("position", "f8", (ndim,)),  # in pixel widths, also along z
            ("heading", "f4", (ndim,)),
            ("angle", "f4"),  # of the long axis, from x towards y
            ("size", "f4"),  # this and the next three are factors around 1
            ("elongation", "f4"),
            ("motility", "f4"),
            ("brightness", "f4"),
        ]
    )


def draw_fates(cells: np.ndarray, parameters: Parameters, rng: np.random.Generator) -> None:
    """Give newborn cells their cycle and lifespan."""
    cycle = parameters.cycle_time * vary(rng, parameters.cycle_spread, len(cells))
    cells["age"], cells["cycle"] = 0, np.clip(np.rint(cycle), 2, NEVER)
    lifespan = rng.geometric(parameters.death_rate, len(cells)) if parameters.death_rate else NEVER
    cells["lifespan"] = np.minimum(lifespan, NEVER)
    cells["elongation"] = 1 + 0.35 * vary(rng, 0.5, len(cells))
    cells["motility"] = vary(rng, 0.25, len(cells))


def found_culture(count: int, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
    """Cells of all ages, not yet placed."""
    cells = np.zeros(count, cell_dtype(parameters.ndim))
    cells["identity"], cells["predecessor"] = np.arange(count), -1
    draw_fates(cells, parameters, rng)
    # A growing culture has twice as many newborn cells as cells about to divide.
    cells["age"] = -np.log2(1 - rng.random(count) / 2) * cells["cycle"]
    cells["age"][cells["cycle"] == NEVER] = NEVER // 2
    cells["lifespan"] += cells["age"]
    cells["heading"] = rng.normal(size=(count, parameters.ndim))
    cells["angle"] = rng.uniform(0, np.pi, count)
    cells["size"] = vary(rng, parameters.size_spread, count)
    cells["brightness"] = vary(rng, parameters.brightness_spread, count)
    return cells


def dies(cells: np.ndarray) -> np.ndarray:
    """Whether this frame is the cell's last because it dies."""
    return cells["age"] + 1 >= cells["lifespan"]


def divides(cells: np.ndarray) -> np.ndarray:
    return (cells["age"] + 1 >= cells["cycle"]) & ~dies(cells)


def daughters_of(mothers: np.ndarray, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
    """Two for each mother, on either side of her plate of chromosomes. The caller names them."""
    daughters = np.repeat(mothers, 2)
    draw_fates(daughters, parameters, rng)
    side = np.tile([1.0, -1.0], len(mothers))
    across = np.column_stack([np.cos(daughters["angle"]), -np.sin(daughters["angle"])]) * side[:, None]
    reach = 0.45 * parameters.diameter * daughters["size"] * np.repeat(vary(rng, 0.25, len(mothers)), 2)
    daughters["position"][:, -2:] += across * reach[:, None]
    daughters["heading"][:, -2:] = 1.25 * across
    # Daughters resemble their mother, and fall back towards the mean so that the culture's spread stays.
    for name, spread in (("size", parameters.size_spread), ("brightness", parameters.brightness_spread)):
        family = np.repeat(vary(rng, 0.4 * spread, len(mothers)), 2)
        daughters[name] = daughters[name] ** 0.9 * family * vary(rng, 0.2 * spread, len(daughters))
    return daughters


def condensation(cells: np.ndarray) -> np.ndarray:
    """1 in the frames on either side of a division, and 0 in interphase."""
    before = 1 - (cells["cycle"] - 1 - cells["age"]) / CONDENSING_FRAMES
    before = np.where(cells["lifespan"] > cells["cycle"], before, 0)
    return np.clip(np.maximum(before, 1 - cells["age"] / RELAXING_FRAMES), 0, 1)


def decay(cells: np.ndarray) -> np.ndarray:
    """Rises to 1 in the last frames of a dying cell."""
    rising = np.clip(1 - (cells["lifespan"] - 1 - cells["age"]) / DYING_FRAMES, 0, 1)
    return np.where(cells["lifespan"] <= cells["cycle"], rising, 0)


def semi_axes(cells: np.ndarray, parameters: Parameters) -> np.ndarray:
    """(Along z,) across and along the nucleus. Its area or volume doubles during a cycle."""
    growth = 2 ** ((cells["age"] / cells["cycle"] - 0.5) / parameters.ndim)
    radius = parameters.diameter / 2 * cells["size"] * growth * (1 - 0.4 * decay(cells))
    condensed, stretch = condensation(cells), np.sqrt(cells["elongation"]) ** (1 - decay(cells))
    along = (1 - condensed) * stretch + condensed * 1.0
    across = (1 - condensed) / stretch + condensed * 0.52
    return (
        radius[:, None] * np.column_stack([np.full(len(cells), 0.85), across, along])[:, -parameters.ndim :]
    )


def to_cell_axes(offsets: np.ndarray, angle: np.ndarray | float) -> np.ndarray:
    """Turn vectors of ((z,) y, x) into ((z,) across, along)."""
    turned = offsets.copy()
    y, x = offsets[..., -2], offsets[..., -1]
    turned[..., -2] = y * np.cos(angle) - x * np.sin(angle)
    turned[..., -1] = y * np.sin(angle) + x * np.cos(angle)
    return turned
