"""The slow slope and dome of a frame's background."""

import numpy as np

from napari_vtl.segment.normalise import Frame

_SAMPLES = 32  # along each side
_BELOW = 0.25  # the share of samples left under the surface, so that cells may cover most of the frame
_PATCH = np.arange(-3, 4)  # each sample is the mean of a square, which has little noise
_ROUNDS = 12
_TERMS = [(0, 0), (0, 1), (1, 0), (0, 2), (1, 1), (2, 0)]  # the powers of y and x


def lighting(frame: Frame, *, dark: bool = False) -> np.ndarray:
    """A quadratic surface in y and x through the background, by quantile regression.

    Taking it away lets one brightness ceiling serve the whole field even if the lamp flickers, and
    spares filters the ridge that mirroring makes of a slope at the frame's edge.
    """
    image, box = frame.part_of or (frame.image, (slice(None),) * 2)
    y, x = (np.linspace(-1, 1, n, dtype=np.float32)[:, None] ** np.arange(3) for n in image.shape[-2:])
    rows, columns = (np.linspace(0, n - 1, _SAMPLES).astype(int) for n in image.shape[-2:])
    near_rows, near_columns = (
        np.clip(middle[:, None] + _PATCH, 0, n - 1)
        for middle, n in zip((rows, columns), image.shape[-2:], strict=True)
    )
    values = image[..., near_rows, :][..., near_columns].mean(axis=(-3, -1), dtype=float)
    sign = -1 if dark else 1  # the background lies above dark cells
    values *= sign
    if image.ndim == 3:
        values = np.quantile(values, _BELOW, axis=0)
    values = values.ravel()
    design = np.stack([np.outer(y[rows, i], x[columns, j]).ravel() for i, j in _TERMS], axis=1)
    residual = values - np.quantile(values, _BELOW)
    for _ in range(_ROUNDS):
        weighted = design.T * (np.where(residual > 0, _BELOW, 1 - _BELOW) / np.maximum(abs(residual), 1e-3))
        fit = np.linalg.lstsq(weighted @ design, weighted @ values)[0]
        residual = values - design @ fit
    factors = np.zeros((3, 3))
    factors[tuple(zip(*_TERMS, strict=True))] = sign * fit
    y, x = y[box[-2]], x[box[-1]]
    # Not a matrix product: that would wake BLAS's own threads under ours.
    return np.einsum("yj,jx->yx", (y @ factors).astype(np.float32), np.ascontiguousarray(x.T, np.float32))
