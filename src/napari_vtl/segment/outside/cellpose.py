"""Cellpose 3 or 4 as a segmenter, if it is installed."""

import threading
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.look import Look
from napari_vtl.segment.network.sizing import find_size
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.outside.labels import outside_segmenter
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale

_ONE_AT_A_TIME = threading.Lock()  # it uses every core by itself
_STITCH = 0.25  # the overlap from which sections in neighbouring planes are one cell


def _find(frame: Frame, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    own, image = settings.cellpose, frame.image
    # Cellpose's own scale of brightness, but from the whole frame, so that a preview of a part is true.
    low, high = np.percentile(image if frame.part_of is None else frame.part_of[0], [1, 99])
    image = (image - np.float32(low)) / np.float32(max(high - low, 1e-3))
    with _ONE_AT_A_TIME:
        model, is_old = _model(own.model)
        options: dict[str, Any] = {"channels": [0, 0]} if is_old else {}
        if image.ndim == 3:
            image = image[..., None]
            options |= {"z_axis": 0, "channel_axis": 3, "stitch_threshold": _STITCH}
        try:
            labels = model.eval(
                image,
                diameter=scale.diameter,
                normalize=False,
                flow_threshold=own.flow_threshold,
                cellprob_threshold=own.cell_threshold,
                **options,
            )[0]
        except (RuntimeError, ValueError, IndexError) as error:
            raise VtlError(f"Cellpose failed: {error}") from error
    return np.reshape(labels, frame.image.shape)


@lru_cache(maxsize=1)
def _model(name: str) -> tuple[Any, bool]:
    """And whether Cellpose is of version 3."""
    try:
        from cellpose import core, models
    except (ImportError, RuntimeError) as error:
        raise VtlError(
            f"Cellpose cannot be used ({error}): pip install cellpose, or choose another method."
        ) from error
    is_old = int(version("cellpose").partition(".")[0]) < 4
    # Cellpose itself would take its default in place of a model that it cannot find.
    if name and not Path(name).is_file() and name not in (*models.MODEL_NAMES, *models.get_user_models()):
        raise VtlError(f"Cellpose has no model '{name}', and there is no such file.")
    chosen = {"pretrained_model": name or "cyto3"} if name or is_old else {}
    try:
        return models.CellposeModel(gpu=core.use_gpu(), **chosen), is_old
    except Exception as error:  # from a download that fails to another version's file
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise VtlError(
            f"Cellpose cannot load {f'the model {name}' if name else 'its model'}: {cause}"
        ) from error


def _look(sample: Sample, given: SegmentSettings, job: Job) -> Look:
    """Our own network measures the cells in a fraction of the time."""
    diameter = given.cell_diameter
    return Look(diameter=find_size(sample, job).diameter() if isinstance(diameter, str) else diameter)


CELLPOSE = outside_segmenter(
    _find, ("cellpose",), _look, ("cellpose.cell_threshold", "cellpose.flow_threshold")
)
