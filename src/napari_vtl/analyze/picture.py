"""A small picture of a frame with its outlines."""

import io

import numpy as np
from PIL import Image, ImageDraw
from skimage.segmentation import find_boundaries

from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie

LONGER_SIDE = 560
OUTLINE = (255, 176, 0)


def picture(lineage: Lineage, movie: Movie | None, frame: int) -> bytes:
    """A JPEG file. A stack is seen from above, and without images the outlines are on black."""
    extent = (lineage.grid.aspect * lineage.grid.shape)[-2:]
    height, width = np.maximum(np.rint(extent * LONGER_SIDE / extent.max()), 1).astype(int).tolist()
    grey = np.zeros((height, width))
    if movie is not None:
        grey = np.asarray(_stretched(_from_above(movie.read(frame))).resize((width, height)))
    colour = np.repeat(grey.astype(np.uint8)[..., None], 3, axis=2)
    if lineage.detections.has_outlines:
        labels = Image.fromarray(_from_above(lineage.label_frame(frame)))
        small = np.asarray(labels.resize((width, height), Image.Resampling.NEAREST))
        colour[find_boundaries(small, mode="inner")] = OUTLINE
    image = Image.fromarray(colour)
    cells, pen = lineage.select(frame=frame), ImageDraw.Draw(image)
    points = lineage.positions(cells[lineage.sizes(cells) == 0])[:, -2:]
    for y, x in (points + 0.5) * (height, width) / lineage.grid.shape[-2:]:
        pen.ellipse((x - 4, y - 4, x + 4, y + 4), outline=OUTLINE)
    file = io.BytesIO()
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
