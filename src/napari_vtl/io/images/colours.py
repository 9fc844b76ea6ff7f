"""Colour images. The last axis of every array here is red, green, blue and perhaps opacity."""

import itertools

import numpy as np

FAINT = 0.1  # of the strongest colour's contrast: less is bleed-through or JPEG's noise
ALIKE = 0.9  # the correlation between colours that show the same thing
SAMPLE_PIXELS = 100_000


def is_one_picture(pixels: np.ndarray) -> bool:
    """Whether this is a grey image saved in colour or tinted, and not several stains laid over each other."""
    flat = pixels.reshape(-1, pixels.shape[-1])
    sample = np.nan_to_num(flat[:: len(flat) // SAMPLE_PIXELS + 1].astype(float), posinf=0, neginf=0)
    contrast = sample.std(axis=0)
    if contrast[3:].any():
        return False
    shown = np.flatnonzero(contrast > FAINT * contrast.max())
    return all(
        np.corrcoef(sample[:, a], sample[:, b])[0, 1] > ALIKE for a, b in itertools.combinations(shown, 2)
    )


def brightness(pixels: np.ndarray) -> np.ndarray:
    """The brightest colour, which gives back exactly the grey image that was saved or tinted."""
    return np.maximum(np.maximum(pixels[..., 0], pixels[..., 1]), pixels[..., 2])


def colour_labels(pixels: np.ndarray) -> np.ndarray:
    """A number for each colour, and 0 for black."""
    if pixels.dtype.kind != "u" or pixels.dtype.itemsize > 2 or (pixels[..., 1:3] == pixels[..., :1]).all():
        return brightness(pixels)
    return pixels[..., :3].astype(np.int64) @ np.array([2**32, 2**16, 1])
