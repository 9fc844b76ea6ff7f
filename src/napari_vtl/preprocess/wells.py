"""Round microwells, by a Hough transform of the image's gradient (thesis §3.5.2)."""

import cv2
import numpy as np

from napari_vtl.model.errors import VtlError

_SIDE = 640  # px; larger images are shrunk
_ROUNDNESS = (0.85, 0.7, 0.55)  # how perfect a circle must be, tried in turn
_TOLERANCE = 0.25  # of a given diameter, and between the inner and the outer edge of a wall


def find_wells(still: np.ndarray, diameter: float) -> np.ndarray:
    """A row of y, x and inner radius for each well. A `diameter` of 0 allows any from a tenth of the image."""
    plane = still if still.ndim == 2 else still.mean(axis=0)
    zoom = min(max(_SIDE / max(plane.shape), 40 / diameter if diameter else 0), 1)
    small = cv2.GaussianBlur(
        cv2.resize(plane, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA), (0, 0), 1.5
    )
    low, high = np.percentile(small, [0.2, 99.8])
    grey = np.clip((small - low) * (255 / ((high - low) or 1)), 0, 255).round().astype(np.uint8)
    least, most = min(grey.shape) / 20, 0.75 * max(grey.shape)
    if diameter:
        least, most = (zoom * diameter / 2 * (1 + side * _TOLERANCE) for side in (-1, 1))
    slope = np.hypot(cv2.Scharr(grey, cv2.CV_32F, 0, 1), cv2.Scharr(grey, cv2.CV_32F, 1, 0))
    edge = max(0.4 * float(np.percentile(slope, 99.5)), 3 * float(np.median(slope)), 1)
    for roundness in _ROUNDNESS:
        found = cv2.HoughCircles(
            grey,
            cv2.HOUGH_GRADIENT_ALT,
            dp=1.5,
            minDist=1,
            param1=edge,
            param2=roundness,
            minRadius=int(least),
            maxRadius=int(most) + 1,
        )
        if found is not None:
            wells = _one_circle_each(found[0][:, [1, 0, 2]].astype(float))
            return (wells + np.array([0.5, 0.5, 0])) / zoom - np.array([0.5, 0.5, 0])
    size = f"about {diameter:g} px wide " if diameter else ""
    raise VtlError(f"No round microwell {size}was found: check the well diameter, or draw a region instead.")


def _one_circle_each(circles: np.ndarray) -> np.ndarray:
    """The inner edge of each wall. Wells are alike, so much smaller circles are cells or bubbles."""
    circles = circles[circles[:, 2] >= (1 - _TOLERANCE) * circles[:, 2].max()]
    wells: list[np.ndarray] = []
    for circle in circles[np.argsort(circles[:, 2])]:
        if all(np.hypot(*(circle - well)[:2]) > circle[2] for well in wells):
            wells.append(circle)
    return np.array(wells)
