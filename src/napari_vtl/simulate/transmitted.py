"""What transmitted light makes of unstained cells: first-order sketches of three kinds of optics."""

import numpy as np
from scipy import ndimage

from napari_vtl.simulate.parameters import Parameters


def transmission(thickness: np.ndarray, parameters: Parameters) -> np.ndarray:
    """The share of the lamp's light at each pixel. `thickness` is optical, and about 1 in a typical cell."""

    def blurred(sigma: float, order: int | tuple[int, int] = 0) -> np.ndarray:
        return ndimage.gaussian_filter(thickness, sigma, order, axes=(-2, -1))

    sharp = max(parameters.blur, 0.5)
    if parameters.optics == "phase-contrast":
        # The phase ring also takes the coarsest detail, which leaves a bright halo round each dark cell.
        change = -0.7 * (blurred(sharp) - 0.85 * blurred(0.3 * parameters.diameter))
    elif parameters.optics == "bright-field":
        # Slightly out of focus, a cell acts as a lens: light gathers inside its rim and is missing outside.
        change = 0.9 * (blurred(sharp) - blurred(2 * sharp))
    else:
        # DIC shows the slope along the prism's shear, here a diagonal.
        change = 0.6 * sharp * (blurred(sharp, (1, 0)) + blurred(sharp, (0, 1)))
    return np.exp(change)
