"""Round microwells, by a Hough transform of the image's gradient (thesis §3.5.2)."""

import cv2
import numpy as np
from scipy import ndimage

from napari_vtl.model.errors import VtlError

_SIDE = 640  # px; larger images are shrunk
_ROUNDNESS = (0.85, 0.7, 0.55)  # how perfect a circle must be, tried in turn
_ANGLES = np.linspace(0, 2 * np.pi, 120, endpoint=False)
_RAYS = np.array([np.sin(_ANGLES), np.cos(_ANGLES)])
_TOLERANCE = 0.25  # of a given diameter, and between the inner and the outer edge of a wall


def find_wells(still: np.ndarray, diameter: float) -> np.ndarray:
    """A row of y, x and inner radius for each well. A `diameter` of 0 allows any that is not tiny."""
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
            wells = _wells_among(found[0][:, [1, 0, 2]].astype(float), slope)
            return (wells + np.array([0.5, 0.5, 0])) / zoom - np.array([0.5, 0.5, 0])
    size = f"about {diameter:g} px wide " if diameter else ""
    raise VtlError(f"No round microwell {size}was found: check the well diameter, or draw a region instead.")


def _wells_among(circles: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The transform also reports near misses, cells and bubbles. Wells are large, whole and all alike."""
    support = np.array([_edge_along(slope, circle[:2], circle[2:])[0] for circle in circles])
    best = (support * circles[:, 2]).argmax()
    alike = (np.abs(circles[:, 2] / circles[best, 2] - 1) <= _TOLERANCE) & (support >= 0.4 * support[best])
    wells: list[np.ndarray] = []
    for circle in circles[alike][np.argsort(-support[alike])]:
        if all(np.hypot(*(circle - well)[:2]) > circle[2] for well in wells):
            radii = np.arange((1 - _TOLERANCE) * circle[2], circle[2] + 2, 0.25)
            edge = _edge_along(slope, circle[:2], radii)
            peaks = (edge >= ndimage.maximum_filter1d(edge, 9)) & (edge >= 0.5 * edge.max())
            wells.append(np.array([*circle[:2], radii[peaks.argmax()]]))  # the wall's inner edge
    return np.array(wells)


def _edge_along(slope: np.ndarray, centre: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """For each radius, the slope that three quarters of the circle reach, as far as it is in view."""
    points = centre[:, None, None] + radii[:, None] * _RAYS[:, None]
    values = ndimage.map_coordinates(slope, points, order=1, cval=np.nan)
    in_view = (ring[~np.isnan(ring)] for ring in values)
    return np.array([np.quantile(ring, 0.25) if len(ring) > len(_ANGLES) / 5 else 0.0 for ring in in_view])
