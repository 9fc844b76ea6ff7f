"""The formats that tracks go out in and come in from. A new one is a file and a line in a table here."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from napari_vtl.io import ctc
from napari_vtl.io.outputs import Output
from napari_vtl.io.project_file import SUFFIX, is_project_file, open_project
from napari_vtl.io.track_table import write_csv
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.project import Project


@dataclass(frozen=True)
class ExportFormat:
    title: str
    suffix: str | None  # None for a folder
    writer: Callable[[Project, Path, Job], None]
    files: tuple[str, ...] = ()  # what it writes in a folder, as `Output` takes them


@dataclass(frozen=True)
class ImportFormat:
    title: str
    recognises: Callable[[Path], bool]
    reader: Callable[[Path, Job], Lineage]


def _of_lineage(writer: Callable[[Lineage, Path, Job], None]) -> Callable[[Project, Path, Job], None]:
    return lambda project, path, job: writer(project.lineage, path, job)


EXPORT_FORMATS = {
    "ctc": ExportFormat("Cell Tracking Challenge result", None, _of_lineage(ctc.write_ctc), ctc.RESULT_FILES),
    "ctc-gt": ExportFormat(
        "Cell Tracking Challenge ground truth", None, _of_lineage(ctc.write_ctc_truth), ctc.TRUTH_FILES
    ),
    "csv": ExportFormat("Table of tracks (CSV)", ".csv", write_csv),
}

IMPORT_FORMATS = [
    ImportFormat("a CTC folder with res_track.txt or man_track.txt", ctc.is_ctc_folder, ctc.read_ctc),
]


def export_output(format: str, path: str | Path, *, overwrite: bool = False) -> Output:
    """Where an export goes, for checking it ahead of the work."""
    if format not in EXPORT_FORMATS:
        raise VtlError(f"There is no format '{format}': choose one of {', '.join(EXPORT_FORMATS)}.")
    return Output(Path(path), EXPORT_FORMATS[format].suffix, EXPORT_FORMATS[format].files, overwrite)


def export(project: Project, format: str, path: str | Path, job: Job, *, overwrite: bool = False) -> None:
    output = export_output(format, path, overwrite=overwrite)
    output.check([project.images.path] if project.images else [])
    with output.writing() as scratch:
        EXPORT_FORMATS[format].writer(project, scratch, job)


def can_open_tracks(path: str | Path) -> bool:
    return _is_project(Path(path)) or any(known.recognises(Path(path)) for known in IMPORT_FORMATS)


def open_tracks(path: str | Path, job: Job) -> Project:
    """A project, or the tracks of any format that can be read as one."""
    path = Path(path)
    if not path.exists():
        raise VtlError(f"{path} does not exist.")
    if _is_project(path):
        return open_project(path)
    for known in IMPORT_FORMATS:
        if known.recognises(path):
            return Project(lineage=known.reader(path, job))
    others = " nor ".join(known.title for known in IMPORT_FORMATS)
    raise VtlError(f"{path} is neither a {SUFFIX} project nor {others}.")


def _is_project(path: Path) -> bool:
    # By its name too, so that a damaged project gets the message that says so.
    return is_project_file(path) or (path.suffix.lower() == SUFFIX and path.is_file())
