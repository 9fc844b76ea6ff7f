"""The sizes past which a file is refused: far above real use, and listed in docs/file-formats.md."""

import math
from collections.abc import Sequence

from napari_vtl.model.errors import VtlError

FRAME_PIXELS = 2**32  # as in 1,024 slices of 2,048 x 2,048
BYTES_PER_PIXEL = 8  # the least that work on a frame takes
FRAMES = 1_000_000
PLANES = 10_000_000  # in one OME-TIFF
FOLDER_FILES = 2_000_000  # with those in subfolders
FOLDER_LEVELS = 4
OBJECTS_PER_FRAME = 1_000_000
FAMILY_CELLS = 2_000  # in one frame, where the links within a family are chosen by distance
BYTES_PER_NODE = 64  # the least that a number in a graph takes on its way into a lineage
TEXT_BYTES = 2**32  # of a table or an XML file
PARTS = 1_000_000  # arrays in an .npz or HDF5 file, or ROIs in a set
ROI_PIXELS = 2**24  # of its box
ROI_BYTES = 2**24
ARRAY_BYTES = 2**37  # of one array in an .npz file
XML_DEPTH = 100
XML_TAG_BYTES = 2**26  # of one tag with its attributes, or one run of text
UNPACKED_BYTES = 2**32  # of one compressed piece of a file: a TIFF page or a Zarr chunk


def check_movie_size(frame_count: int, shape: Sequence[int], name: object) -> None:
    if math.prod(map(int, shape)) > FRAME_PIXELS:
        raise VtlError(
            f"{name} has frames of {' x '.join(map(str, shape))} pixels, and the limit is {FRAME_PIXELS:,} "
            "pixels: crop it, or check its axes."
        )
    if (needed := math.prod(map(int, shape)) * BYTES_PER_PIXEL) > 2**30:
        import psutil

        if needed > psutil.virtual_memory().total:
            raise VtlError(
                f"{name} has frames of {' x '.join(map(str, shape))} pixels, and one of them needs "
                f"{needed / 2**30:.0f} GB, which is more memory than this computer has: crop it."
            )
    if frame_count > FRAMES:
        raise VtlError(f"{name} has {frame_count:,} frames, and the limit is {FRAMES:,}.")


def check_object_count(count: int, name: object) -> None:
    if count > OBJECTS_PER_FRAME:
        raise VtlError(
            f"{name} has {count:,} objects, and the limit is {OBJECTS_PER_FRAME:,} in a frame: "
            "is it noise, or an image instead of labels?"
        )


def check_part_count(count: int, name: object) -> None:
    if count > PARTS:
        raise VtlError(f"{name} has more than the limit of {PARTS:,} parts.")


def check_unpacked_size(size: int, name: object) -> None:
    if size > UNPACKED_BYTES:
        raise VtlError(
            f"{name} has a piece that unpacks to {size / 2**30:,.1f} GB, "
            f"and the limit is {UNPACKED_BYTES / 2**30:g} GB."
        )
