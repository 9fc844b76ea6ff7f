"""The scans in Leica's LIF files that BioIO cannot read: along z and x, or through wavelengths."""

import threading
from functools import cache
from pathlib import Path

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.damage import explaining_damage
from napari_vtl.io.images.image_file import ImageFile, array_index, in_microns, squeezed
from napari_vtl.io.images.image_folder import stack_files
from napari_vtl.model.errors import VtlError

_KIND = "a file in the LIF format"


def open_unusual_scan(path: Path, scene: int) -> ImageFile | None:
    """None for an ordinary scan. Wavelengths become channels, and an xz scan's z stands for y."""
    from liffile import LifFile

    with LifFile(path) as file:
        image = file.images[scene]
        sizes, coordinates = dict(image.sizes), image.coords
    stored = "".join(name if len(name) == 1 else "?" for name in sizes)
    if set(stored) <= set("MTCZYXS") and stored.removesuffix("S").endswith("YX"):
        return None
    letters = stored.replace("λ", "C").replace("Λ", "C")
    letters = letters if "Y" in letters else letters.replace("Z", "Y")
    if not {"Y", "X"} <= set(letters) <= set("TCZYXS") or len(set(letters)) < len(letters):
        raise VtlError(
            f"{path} holds a scan along {', '.join(sizes)}, which is not read: in LAS X or Fiji, save the "
            "part that you need as a TIFF."
        )
    shape = tuple(sizes.values())
    limits.check_unpacked_size(int(np.prod(shape)), path)
    steps = {
        letter: abs(float(coordinates[name][1] - coordinates[name][0]))
        for letter, name in zip(letters, sizes, strict=True)
        if letter in "TZYX" and len(coordinates.get(name, [])) > 1
    }
    lengths = {letter: (step, "m") for letter, step in steps.items() if letter != "T"}
    lock = threading.Lock()

    @cache
    def whole() -> np.ndarray:
        with LifFile(path) as file:
            return file.images[scene].asarray()

    def read(at: dict[int, int]) -> np.ndarray:
        with lock, explaining_damage(path, _KIND):
            return np.array(whole()[array_index(at, len(shape))])

    calibration = in_microns(lengths, steps.get("T", 0), "s")
    scan = squeezed(ImageFile(axes=letters, shape=shape, read=read, calibration=calibration))
    # A scan without time is one frame, or its wavelengths would be taken for frames.
    return scan if "T" in scan.axes else stack_files("T", np.array([path], object), lambda _: scan)
