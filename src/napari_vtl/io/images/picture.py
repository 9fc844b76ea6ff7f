"""PNG, JPEG and BMP files, each of which is one frame."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.damage import explaining_damage
from napari_vtl.io.images.image_file import ImageFile, array_index
from napari_vtl.io.reading import choose_series
from napari_vtl.model.errors import VtlError

_KIND = "a PNG, JPEG or BMP file"


def open_picture(path: Path, series: int | None = None) -> ImageFile:
    choose_series([path.name], series, path)
    with explaining_damage(path, _KIND), _open(path) as picture:
        shape = (picture.height, picture.width)
        limits.check_movie_size(1, shape, path)
        if getattr(picture, "n_frames", 1) > 1 and picture.format == "PNG":
            raise VtlError(f"{path} is an animation: save it as a TIFF stack, or as a file for each frame.")
        coloured = picture.mode in ("RGB", "RGBA", "CMYK", "YCbCr")
        lossy = picture.format == "JPEG"

    def read(at: dict[int, int]) -> np.ndarray:
        with explaining_damage(path, _KIND), _open(path) as picture:
            pixels = _colours(picture, path) if coloured else _greys(picture)
        return pixels[array_index(at, pixels.ndim)]

    if coloured:
        return ImageFile(axes="YXC", shape=(*shape, 3), read=read, colour_axis=-1, lossy=lossy)
    return ImageFile(axes="YX", shape=shape, read=read, lossy=lossy)


def _open(path: Path) -> Any:
    """By content, since files get renamed. `Image.open` would also try formats that start other programs."""
    from PIL import BmpImagePlugin, JpegImagePlugin, PngImagePlugin

    with path.open("rb") as file:
        mark = file.read(2)
    kinds = {b"\xff\xd8": JpegImagePlugin.JpegImageFile, b"BM": BmpImagePlugin.BmpImageFile}
    return kinds.get(mark, PngImagePlugin.PngImageFile)(path)


def _colours(picture: Any, path: Path) -> np.ndarray:
    if picture.format != "PNG":
        return np.array(picture.convert("RGB"))
    import imagecodecs

    pixels = imagecodecs.png_decode(path.read_bytes())  # Pillow keeps only 8 bits of each colour
    return pixels[..., :3] if pixels.shape[-1] > 2 else pixels[..., [0, 0, 0]]


def _greys(picture: Any) -> np.ndarray:
    pixels = np.array(picture.getchannel(0) if picture.mode in ("LA", "PA") else picture)
    if picture.mode == "P":
        # The indices are the data, under a look-up table, unless a compressor has shuffled the greys.
        palette = np.array(picture.getpalette(), np.uint8).reshape(-1, 3)
        steps = np.diff(palette[: int(pixels.max()) + 1, 0].astype(int))
        if (palette == palette[:, :1]).all() and (steps > 0).any():
            return palette[pixels, 0]
    return pixels.astype(np.uint8 if pixels.dtype == bool else pixels.dtype.newbyteorder("="), copy=False)
