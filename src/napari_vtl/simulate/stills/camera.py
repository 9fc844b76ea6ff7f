"""From light to a stored picture: uneven light, noise, saturation, few grey levels and compression."""

import cv2
import numpy as np

from napari_vtl.simulate.stills.chance import Chance, soften


def record(
    chance: Chance, light: np.ndarray, contrast: float, *, most_noise: float = 0.4, banded: bool = False
) -> np.ndarray:
    """`contrast` is how far a typical cell stands out, and `most_noise` is a share of that.

    A `banded` picture has too little noise to hide the steps between its grey levels, or JPEG's blocks.
    """
    shape, side = light.shape, max(light.shape)
    image = (light - np.percentile(light[::3, ::3], 1)).astype(np.float32) / np.float32(contrast)
    if chance.happens(0.6):
        image *= np.exp(chance.between(0.02, 0.3) * chance.clouds(shape, chance.uniform(0.6, 2) * side))
        image += chance.between(0.02, 0.8) * chance.clouds(shape, chance.uniform(0.6, 2) * side)
        image -= np.percentile(image[::3, ::3], 1)
    noise = chance.standard_normal(shape, np.float32)
    if chance.happens(0.35):  # resampled or denoised
        noise = soften(noise, chance.uniform(0.5, 1.3))
        noise *= 0.7 / noise.std()
    if chance.happens(0.1):  # a scanner's lines, or a sensor's columns
        noise += chance.uniform(0.1, 0.7) * chance.standard_normal((shape[0], 1), np.float32)
    shot = chance.random()
    level = chance.between(0.001, 0.015) if banded else most_noise * chance.between(0.025, 1)
    image += level * noise * np.sqrt(1 - shot + shot * np.maximum(image, 0))
    if chance.happens(0.05):  # hot pixels
        image += chance.between(1, 5) * (chance.random(shape) < 3e-4)
    if chance.happens(0.2):
        image = np.minimum(
            image, max(np.percentile(image[::3, ::3], chance.uniform(88, 99.8)), np.median(image) + 0.6)
        )
    if chance.happens(0.1):
        image = np.maximum(image, np.percentile(image[::3, ::3], chance.uniform(2, 35)))
    if chance.happens(0.2):
        image = np.maximum(image - image.min(), 0) ** chance.between(0.6, 1.5)
    if banded or chance.happens(0.15):
        image = _as_bytes(chance, image)
    return image.astype(np.float32)


def _as_bytes(chance: Chance, image: np.ndarray) -> np.ndarray:
    step = min(max(float(np.ptp(image)), 1e-6) / chance.uniform(60, 255), 0.15)  # or dim cells would be lost
    grey = np.rint(np.minimum((image - image.min()) / step, 255)).astype(np.uint8)
    if chance.happens(0.65):
        _, file = cv2.imencode(".jpg", grey, [cv2.IMWRITE_JPEG_QUALITY, int(chance.integers(55, 95))])
        grey = np.asarray(cv2.imdecode(file, cv2.IMREAD_GRAYSCALE))
    return grey * np.float32(step)
