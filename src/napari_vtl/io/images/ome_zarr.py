"""OME-Zarr images, labels and plates, and plain Zarr arrays."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.io.damage import explaining_damage
from napari_vtl.io.frame_files import list_files, natural_order
from napari_vtl.io.images.image_file import UNNAMED, Calibration, ImageFile, array_index, in_microns, squeezed
from napari_vtl.io.images.zarr_store import attributes, is_array, is_zarr, open_array
from napari_vtl.io.reading import choose_series
from napari_vtl.model.errors import VtlError

_KIND = "an OME-Zarr image"
_PLATE_LEVELS = 3  # row, well, field
_LETTERS = {"time": "T", "channel": "C", **{letter: letter.upper() for letter in "tczyx"}}


def open_zarr(path: Path, series: int | None = None, *, labels: bool = False) -> ImageFile:
    """At full resolution. With `labels`, an image's own label images are read in its place."""
    with explaining_damage(path, _KIND):
        images = list(_find_images(path))
        if labels:
            images = [found for image in images for found in list(_find_images(image / "labels")) or [image]]
        if not images:
            raise VtlError(f"{path} is a Zarr folder, but holds no image.")
        image = images[choose_series([found.relative_to(path).as_posix() for found in images], series, path)]
        pyramid, level = _pyramid_level(image)
        array = open_array(image if is_array(image) else image / level["path"])
        if array.dtype.kind not in "buif" or array.ndim < 2:
            raise VtlError(f"{path} holds other data than images.")
        axes = _axes(pyramid, array)
        letters = "".join(
            _LETTERS.get(axis.get("type", "")) or _LETTERS.get(str(axis["name"]).lower(), UNNAMED)
            for axis in axes
        )
        if not {"Y", "X"} <= set(letters):
            letters = UNNAMED * (array.ndim - 2) + "YX"
        calibration = _calibration(letters, axes, [level, pyramid])

    def read(at: dict[int, int]) -> np.ndarray:
        with explaining_damage(path, _KIND):
            pixels = np.asarray(array[array_index(at, array.ndim)])
        return pixels.astype(pixels.dtype.newbyteorder("="), copy=False)

    return squeezed(ImageFile(axes=letters, shape=array.shape, read=read, calibration=calibration))


def _find_images(path: Path, level: int = 0) -> Iterator[Path]:
    if not is_zarr(path):
        return
    if is_array(path) or "multiscales" in attributes(path):
        yield path
    elif level < _PLATE_LEVELS and "geff" not in attributes(path):
        for child in sorted(list_files(path), key=lambda child: natural_order(child.name)):
            yield from _find_images(child, level + 1)


def _pyramid_level(image: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The descriptions of the image and of the level to read. An array may be a level of its parent."""
    if not is_array(image):
        pyramid = attributes(image)["multiscales"][0]
        return pyramid, pyramid["datasets"][0]
    for pyramid in attributes(image.parent).get("multiscales", []):
        for level in pyramid["datasets"]:
            if level["path"] == image.name:
                return pyramid, level
    return {}, {}


def _axes(pyramid: dict[str, Any], array: Any) -> list[dict[str, Any]]:
    axes = (
        pyramid.get("axes")
        or getattr(array.metadata, "dimension_names", None)
        or array.attrs.get("_ARRAY_DIMENSIONS")
        or ("tczyx" if pyramid and array.ndim == 5 else [UNNAMED] * array.ndim)  # fixed before OME-Zarr 0.3
    )
    if len(axes) != array.ndim:
        raise ValueError(f"it names {len(axes)} axes, but has {array.ndim}")
    return [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]


def _calibration(letters: str, axes: list[dict[str, Any]], owners: list[dict[str, Any]]) -> Calibration:
    scale = np.ones(len(axes))
    for owner in owners:
        for step in owner.get("coordinateTransformations", []):
            scale *= step.get("scale", 1)
    steps = {
        letter: (float(step), str(axis.get("unit", "")))
        for letter, axis, step in zip(letters, axes, scale, strict=True)
    }
    return in_microns(
        {letter: steps[letter] for letter in "ZYX" if letter in steps}, *steps.get("T", (0, ""))
    )
