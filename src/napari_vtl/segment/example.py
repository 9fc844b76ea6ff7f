"""The picture of a cell that template matching looks for: cut out at a click, or learned from the movie."""

import cv2
import numpy as np

from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings.number_text import to_table, to_text
from napari_vtl.segment.blur import blur
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.texture import rough_patches

SPAN = 1.4  # an example's side, in cell diameters
_SIDE = 21  # its samples along that side
_UNIT = 1000  # it is stored in thousandths of the movie's brightness scale
_MOST_CELLS = 150  # in a plane, to learn from


def example_at(frame: Frame, position: tuple[float, ...], diameter: float) -> str:
    """The value of `template.example` for a typical cell around a click at ((z,) y, x)."""
    pixel = np.rint(position).astype(int)[-frame.image.ndim :]
    if not all(0 <= at < n for at, n in zip(pixel, frame.image.shape[-len(pixel) :], strict=True)):
        raise VtlError("The click is outside the image: click in the middle of a cell.")
    plane = frame.image if frame.image.ndim == 2 else frame.image[pixel[0] if len(pixel) == 3 else 0]
    picture = _cut_out(plane, _centre_near(plane, pixel[-2:].astype(float), diameter), diameter)
    if np.ptp(picture) * _UNIT < 2:
        raise VtlError("The image is blank where you clicked: click in the middle of a cell.")
    return _as_text(picture)


def learned_example(sample: Sample, diameter: float) -> str:
    """The mean of the patches of about a cell's width, without the half that is least like the rest."""
    pictures = []
    for plane, patches in rough_patches(sample, diameter):
        fitting = patches[np.abs(np.log(patches[:, 2] / diameter)) < 0.35][:_MOST_CELLS]
        pictures += [_cut_out(plane, _centre_near(plane, patch[:2], diameter), diameter) for patch in fitting]
    if not pictures:
        return _as_text(np.zeros((3, 3)))
    stack = np.array(pictures) - np.mean(pictures, axis=(1, 2), keepdims=True)
    unit = stack / (stack.std(axis=(1, 2), keepdims=True) + 1e-9)
    likeness = (unit * unit.mean(axis=0)).mean(axis=(1, 2))
    return _as_text(stack[likeness >= np.median(likeness)].mean(axis=0))


def example_picture(text: str) -> np.ndarray:
    return (to_table(text) / _UNIT).astype(np.float32)


def _as_text(picture: np.ndarray) -> str:
    return to_text(np.rint((picture - picture.min()) * _UNIT))


def _cut_out(
    plane: np.ndarray, centre: np.ndarray, diameter: float, span: float = SPAN, side: int = _SIDE
) -> np.ndarray:
    size = max(round(span * diameter), 3)
    patch = cv2.getRectSubPix(plane, (size, size), (float(centre[1]), float(centre[0])))
    return cv2.resize(patch, (side, side), interpolation=cv2.INTER_AREA if size > side else cv2.INTER_LINEAR)


def _centre_near(plane: np.ndarray, click: np.ndarray, diameter: float) -> np.ndarray:
    """The centre of the circle with most edge on it. A click is seldom in the very middle."""
    per_cell, reach = 24, 8  # samples; the centre may lie a third of a diameter away
    half = per_cell * 3 // 4
    side = 2 * (half + reach) + 1
    patch = blur(_cut_out(plane, click, diameter, side / per_cell, side), 0.8)
    edges = np.sqrt(np.hypot(*np.gradient(patch)))  # the root, so that all of a rim beats one bright speck
    distance = np.hypot(*np.mgrid[-half : half + 1, -half : half + 1])
    radii = per_cell / 2 * np.geomspace(0.75, 1.3, 12)
    rings = [np.exp(-((distance - radius) ** 2) / 2).astype(np.float32) for radius in radii]
    fits = np.array([cv2.matchTemplate(edges, ring / ring.sum(), cv2.TM_CCORR) for ring in rings])
    corner = np.array(np.unravel_index(fits.argmax(), fits.shape)[1:])
    return click + (corner - reach) * diameter / per_cell
