"""A small picture of a frame with its outlines."""

import io

import numpy as np
from PIL import Image, ImageDraw
from skimage.segmentation import find_boundaries

from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie

LONGER_SIDE = 560
OUTLINE = (255, 176, 0)


class Picture:
    """A stack is seen from above, and without images the outlines are on black."""

    def __init__(self, lineage: Lineage, movie: Movie | None, frame: int) -> None:
        extent = (lineage.grid.aspect * lineage.grid.shape)[-2:]
        height, width = np.maximum(np.rint(extent * LONGER_SIDE / extent.max()), 1).astype(int).tolist()
        self._grey, self._labels = np.zeros((height, width), np.uint8), np.zeros((height, width), np.int32)
        if movie is not None:
            self._grey = np.asarray(_stretched(_from_above(movie.read(frame))).resize((width, height)))
        if lineage.detections.has_outlines:
            labels = Image.fromarray(_from_above(lineage.label_frame(frame)))
            self._labels = np.asarray(labels.resize((width, height), Image.Resampling.NEAREST))
        cells = lineage.select(frame=frame)
        points = cells[lineage.sizes(cells) == 0]
        self._points = (lineage.positions(points)[:, -2:] + 0.5) * (height, width) / lineage.grid.shape[-2:]
        self._point_tracks = lineage.track[points]

    def jpeg(self, left_out: np.ndarray) -> bytes:
        """Without the outlines of these tracks."""
        colour = np.repeat(self._grey[..., None], 3, axis=2)
        colour[find_boundaries(self._labels, mode="inner") & ~np.isin(self._labels, left_out)] = OUTLINE
        image, file = Image.fromarray(colour), io.BytesIO()
        pen = ImageDraw.Draw(image)
        for y, x in self._points[~np.isin(self._point_tracks, left_out)]:
            pen.ellipse((x - 4, y - 4, x + 4, y + 4), outline=OUTLINE)
        image.save(file, "JPEG", quality=80, subsampling=0)
        return file.getvalue()


def _from_above(frame: np.ndarray) -> np.ndarray:
    return frame if frame.ndim == 2 else np.fmax.reduce(frame, axis=0)


def _stretched(frame: np.ndarray) -> Image.Image:
    known = frame[np.isfinite(frame)].astype(np.float32)
    low, high = np.percentile(known, [0.5, 99.8]) if known.size else (0, 1)
    return Image.fromarray(
        (255 * np.nan_to_num((frame - low) / (high - low or 1)).clip(0, 1)).astype(np.uint8)
    )
