"""The sizes past which a file is refused. They are far above real use, and docs/file-formats.md lists them."""

import math
from collections.abc import Sequence

from napari_vtl.model.errors import VtlError

FRAME_PIXELS = 2**32  # as in 1,024 slices of 2,048 x 2,048
FRAMES = 1_000_000
OBJECTS_PER_FRAME = 1_000_000
TEXT_BYTES = 2**32  # of a table or an XML file
XML_DEPTH = 100
XML_TAG_BYTES = 2**26  # of one tag with its attributes, or one run of text
UNPACKED_BYTES = 2**32  # of one compressed piece of a file: a TIFF page or a Zarr chunk


def check_movie_size(frame_count: int, shape: Sequence[int], name: object) -> None:
    if math.prod(map(int, shape)) > FRAME_PIXELS:
        raise VtlError(
            f"{name} has frames of {' x '.join(map(str, shape))} pixels, and the limit is {FRAME_PIXELS:,} "
            "pixels: crop it, or check its axes."
        )
    if frame_count > FRAMES:
        raise VtlError(f"{name} has {frame_count:,} frames, and the limit is {FRAMES:,}.")


def check_object_count(count: int, name: object) -> None:
    if count > OBJECTS_PER_FRAME:
        raise VtlError(
            f"{name} has {count:,} objects in one frame, and the limit is {OBJECTS_PER_FRAME:,}: "
            "is it noise, or an image instead of labels?"
        )


def check_unpacked_size(size: int, name: object) -> None:
    if size > UNPACKED_BYTES:
        raise VtlError(
            f"{name} has a piece that unpacks to {size / 2**30:,.1f} GB, "
            f"and the limit is {UNPACKED_BYTES / 2**30:g} GB."
        )
