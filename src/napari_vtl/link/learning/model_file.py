"""Trained models as JSON files."""

import json
from pathlib import Path

from pydantic import ValidationError

from napari_vtl.io.outputs import Output
from napari_vtl.io.text import read_text
from napari_vtl.model.errors import VtlError
from napari_vtl.model.trained import FORMAT, FORMAT_VERSION, TrainedModel


def read_model(path: Path) -> TrainedModel:
    """The model takes the file's name."""
    try:
        tree = json.loads(read_text(path))
    except (ValueError, RecursionError):
        tree = None
    if not isinstance(tree, dict) or tree.get("format") != FORMAT:
        raise VtlError(f"{path} is not a model from vtl train, or it is damaged.")
    version = tree.setdefault("version", None)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise VtlError(
            f"{path} has the format version {version}, and this napari-vtl reads up to "
            f"{FORMAT_VERSION}: update napari-vtl."
        )
    try:
        return TrainedModel.model_validate(tree | {"name": path.name.encode(errors="replace").decode()})
    except ValidationError as error:
        where = ".".join(map(str, error.errors()[0]["loc"]))
        raise VtlError(f"{path} is damaged at {where[:80]!r}: train the model again.") from error


def model_output(path: Path, *, overwrite: bool) -> Output:
    return Output(path, ".json", overwrite=overwrite)


def write_model(model: TrainedModel, path: Path, *, overwrite: bool = False) -> None:
    with model_output(path, overwrite=overwrite).writing() as scratch:
        scratch.write_text(model.model_dump_json(exclude={"name"}) + "\n", "utf-8")
