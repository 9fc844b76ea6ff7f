"""The light that reaches the camera, for each kind of microscope."""

import math

import numpy as np
from scipy import fft

from napari_vtl.simulate.stills import clutter
from napari_vtl.simulate.stills.chance import Chance, ramp, soften
from napari_vtl.simulate.stills.specimen import Specimen

FLUORESCENT = ("nuclear", "cytoplasmic", "membrane")
_SOURCE_POINTS = 5  # of the condenser; light from each interferes with itself only
_PADDING = 16  # px, so that what the Fourier transform wraps around does not show


def light(chance: Chance, specimen: Specimen, optics: str) -> np.ndarray:
    """Its scale and offset are arbitrary."""
    return (_fluorescence if optics in FLUORESCENT else _transmission)(chance, specimen, optics)


def _fluorescence(chance: Chance, specimen: Specimen, optics: str) -> np.ndarray:
    diameter = specimen.diameter
    dye = getattr(specimen, f"{optics}_dye")()
    dye = dye + clutter.debris(chance, specimen.layout) * chance.between(0.3, 2)
    image = soften(dye, chance.between(0.012, 0.075) * diameter)
    if chance.happens(0.3):  # some cells lie out of focus
        blurred = ramp(specimen.grain(1.5, 3), 0, 1)
        image += blurred * (soften(dye, chance.uniform(0.05, 0.11) * diameter) - image)
    image += (
        chance.between(0.03, 0.8) * specimen.faint**0.6 * soften(dye, chance.between(0.15, 0.8) * diameter)
    )
    if chance.happens(0.5):  # the medium, or the tissue, glows too
        image += chance.between(0.01, 0.25) * specimen.faint * np.exp(0.4 * specimen.grain(0.7, 6))
    return image


def _transmission(chance: Chance, specimen: Specimen, optics: str) -> np.ndarray:
    layout, diameter = specimen.layout, specimen.diameter
    walled = layout.kind in ("yeast", "rods")
    thickness = specimen.optical_thickness() + 0.5 * clutter.debris(chance, layout)
    if chance.happens(0.3):  # the dish is not quite flat or clean
        thickness += chance.between(0.002, 0.015) * specimen.grain(0.05, 0.8)
    absorbed = np.abs(thickness) * (chance.between(0.005, 0.2) if chance.happens(0.55) else 0)
    if chance.happens(0.6 if walled else 0.1):
        thickness += (
            chance.between(0.9, 3.5) * (1 if chance.happens(0.8) else -1) * clutter.hardware(chance, layout)
        )
    delay = soften(thickness, 0.5) * (
        chance.between(0.6, 3.2) if walled else chance.between(0.3, 2)
    )  # radians
    if optics == "quantitative-phase":  # also what low magnification leaves of phase contrast
        image = soften(
            delay - chance.uniform(0, 1) * soften(delay, chance.between(0.15, 0.6) * diameter),
            0.03 * diameter,
        )
        image *= 1 if chance.happens(0.8) else -1
    else:
        image = interference(chance, delay, absorbed, optics, diameter)
        image = soften(image, chance.between(0.006, 0.035) * diameter)
    contrast = float(np.std(image[layout.labels > 0] if layout.labels.any() else image))
    stains = chance.between(0.12, 1) * clutter.dust_shadows(chance, layout)
    if chance.happens(0.5):
        stains += chance.between(0.008, 0.1) * specimen.grain(0.3, 2.5)
    return image + contrast * stains


def interference(
    chance: Chance, delay: np.ndarray, absorbed: np.ndarray, optics: str, diameter: float
) -> np.ndarray:
    """Scalar wave optics: a thin object, a pupil, and a few directions of light."""
    rows, columns = delay.shape
    padding = [(_PADDING, fft.next_fast_len(n + 2 * _PADDING) - n - _PADDING) for n in delay.shape]
    spectrum = fft.fft2(np.pad(np.exp(1j * delay - absorbed).astype(np.complex64), padding, "reflect"))
    fy, fx = (fft.fftfreq(n).astype(np.float32) for n in spectrum.shape)
    fy = fy[:, None]
    cutoff = min(chance.between(5, 20) / diameter, 0.6)  # cycles per pixel
    # How far a point spreads through being out of focus, in pixels.
    spread = chance.between(0.025, 0.11) if optics == "bright-field" else chance.between(0.005, 0.05)
    defocus = chance.sign() * 2 * math.pi * (spread * diameter) ** 2 * 2
    squared = fy**2 + fx**2
    along = fx * math.cos(angle := chance.uniform(0, 2 * math.pi)) + fy * math.sin(angle)
    contrast: np.ndarray | float = 1.0
    if optics in ("phase-contrast", "dark-field"):
        ring = np.exp(-squared * 2 * (math.pi * chance.between(0.06, 0.5) * diameter) ** 2)
        plate = chance.uniform(0.3, 0.7) * (1j if chance.happens(0.85) else -1j)
        contrast = 1 + ring * ((0.0 if optics == "dark-field" else plate) - 1)
    elif optics == "dic":
        contrast = np.sin(
            math.pi * max(chance.between(0.02, 0.08) * diameter, 0.7) * along + chance.uniform(0.25, 0.9)
        )
    spectrum *= contrast
    aperture = chance.uniform(0.05, 0.55) * cutoff
    tilt = (
        chance.uniform(0, 0.4) * cutoff * chance.happens(0.3) * np.array([math.sin(angle), math.cos(angle)])
    )
    image = np.zeros(spectrum.shape, np.float32)
    for turn in np.arange(_SOURCE_POINTS) * 2 * math.pi / _SOURCE_POINTS:
        dy, dx = (tilt + aperture * np.array([math.sin(turn), math.cos(turn)])).tolist()
        focus = [np.exp(-1j * defocus * f**2).astype(np.complex64) for f in (fy + dy, fx + dx)]
        pupil = ramp((fy + dy) ** 2 + (fx + dx) ** 2, 1.5 * cutoff**2, 0.6 * cutoff**2)
        image += np.abs(fft.ifft2(spectrum * pupil * focus[0] * focus[1])) ** 2
    # So few directions would each leave a copy of a detail that is out of focus, where many leave a blur.
    image = soften(image, 0.3 * abs(defocus) * aperture / math.pi)
    return image[_PADDING : _PADDING + rows, _PADDING : _PADDING + columns]
