"""The formats that tracks go out in and come in from. A new one is a file and a line in a table here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from napari_vtl.io.foreign import refuse_foreign
from napari_vtl.io.outputs import Output
from napari_vtl.io.projects.project_file import SUFFIX, is_project_file, open_project
from napari_vtl.io.reading import Reading, calibrated
from napari_vtl.io.tables.table import is_table
from napari_vtl.io.tracks import (
    btrack,
    ctc,
    geff_reader,
    geff_writer,
    isbi,
    label_stack,
    mtrackj,
    rois,
    table_tracks,
    trackmate_reader,
)
from napari_vtl.io.tracks.track_table import write_csv
from napari_vtl.io.tracks.trackmate_writer import write_trackmate
from napari_vtl.measure.tagged import without_tracks
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Fate, Kind, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project


@dataclass(frozen=True)
class ExportFormat:
    title: str
    suffix: str | None  # None for a folder
    writer: Callable[[Project, Path, Job], None]
    files: tuple[str, ...] = ()  # what it writes in a folder, as `Output` takes them
    is_ours: Callable[[Path], bool] | None = None  # for a folder whose files have names that others use too
    lacks: tuple[str, ...] = ("deaths",)  # of "outlines" and "deaths"


@dataclass(frozen=True)
class ImportFormat:
    title: str
    recognises: Callable[[Path], bool]
    reader: Callable[[Path, Reading, Grid | None, Job], Project]  # the grid is the images', if there are any
    might_be: Callable[[Path], bool] = lambda path: False  # tried if the user says that it holds tracks


def _of_lineage(writer: Callable[[Lineage, Path, Job], None]) -> Callable[[Project, Path, Job], None]:
    return lambda project, path, job: writer(project.lineage, path, job)


def _as_project(
    reader: Callable[[Path, Job], Lineage],
) -> Callable[[Path, Reading, Grid | None, Job], Project]:
    """For a format that leaves no doubt how it is read."""
    return lambda path, reading, images, job: _recalibrated(Project(lineage=reader(path, job)), reading)


def _recalibrated(project: Project, reading: Reading) -> Project:
    detections = project.lineage.detections
    detections.grid = calibrated(detections.grid, reading.pixel_size, reading.frame_interval)
    return project


EXPORT_FORMATS = {
    "ctc": ExportFormat("Cell Tracking Challenge result", None, _of_lineage(ctc.write_ctc), ctc.RESULT_FILES),
    "ctc-gt": ExportFormat(
        "Cell Tracking Challenge ground truth", None, _of_lineage(ctc.write_ctc_truth), ctc.TRUTH_FILES
    ),
    "csv": ExportFormat("Table of tracks (CSV)", ".csv", write_csv, lacks=("outlines",)),
    "geff": ExportFormat(
        "GEFF, with labels",
        None,
        geff_writer.write_geff,
        geff_writer.FILES,
        geff_writer.is_our_geff,
        lacks=(),
    ),
    "trackmate": ExportFormat("TrackMate (XML)", ".xml", write_trackmate, lacks=()),
    "isbi": ExportFormat(
        "ISBI 2012 particle tracks (XML)", ".xml", _of_lineage(isbi.write_isbi), lacks=("outlines", "deaths")
    ),
    "labels": ExportFormat(
        "Label stack for ImageJ (TIFF)", ".tif", _of_lineage(label_stack.write_label_stack)
    ),
    "rois": ExportFormat("ROI set for ImageJ (ZIP)", ".zip", _of_lineage(rois.write_rois)),
}

IMPORT_FORMATS = [
    ImportFormat(
        "a CTC folder with res_track.txt or man_track.txt", ctc.is_ctc_folder, _as_project(ctc.read_ctc)
    ),
    ImportFormat("a GEFF folder", geff_reader.is_geff, geff_reader.read_geff),
    ImportFormat("a TrackMate XML file", trackmate_reader.is_trackmate_file, trackmate_reader.read_trackmate),
    ImportFormat("an ISBI 2012 or Icy XML file", isbi.is_isbi_file, isbi.read_isbi),
    ImportFormat("an MTrackJ data file", mtrackj.is_mtrackj_file, mtrackj.read_mtrackj),
    ImportFormat("a btrack HDF5 file", btrack.is_btrack_file, btrack.read_btrack),
    ImportFormat("an ImageJ ROI set", rois.is_roi_set_of_tracks, rois.read_roi_tracks, rois.is_roi_set),
    ImportFormat("a table of tracks", table_tracks.is_track_table, table_tracks.read_table_tracks, is_table),
    ImportFormat(
        "a stack of labels",
        label_stack.is_our_label_stack,
        label_stack.read_label_stack,
        label_stack.is_stack,
    ),
]


def export_output(format: str, path: str | Path, *, overwrite: bool = False) -> Output:
    """Where an export goes, for checking it ahead of the work."""
    if format not in EXPORT_FORMATS:
        raise VtlError(f"There is no format '{format}': choose one of {', '.join(EXPORT_FORMATS)}.")
    chosen = EXPORT_FORMATS[format]
    return Output(Path(path), chosen.suffix, chosen.files, overwrite, chosen.is_ours)


def export(
    project: Project,
    format: str,
    path: str | Path,
    job: Job,
    *,
    overwrite: bool = False,
    all_outlines: bool = False,
    left_out: Sequence[int] | np.ndarray = (),
    channels: Sequence[Movie] | None = None,
) -> None:
    """`all_outlines` puts every outline into a ground truth's SEG, and not only the finished ones.

    `left_out` are the numbers of tracks that are not written. `channels` take the place of the images' file.
    """
    output = export_output(format, path, overwrite=overwrite)
    writer = EXPORT_FORMATS[format].writer
    if all_outlines:
        if format != "ctc-gt":
            raise VtlError(f"Asking for all outlines is for the format ctc-gt, not for {format}.")
        writer = _of_lineage(partial(ctc.write_ctc_truth, every_outline=True))
    if format == "csv":  # whose cells are measured among all the others
        writer = partial(write_csv, left_out=left_out, channels=channels)
    elif len(left_out):
        project = without_tracks(project, np.asarray(left_out))
    output.check([project.images.path] if project.images else [])
    with output.writing() as scratch:
        job.progress("Exporting", 0, 1)
        writer(project, scratch, job)
        job.progress("Exporting", 1, 1)
    _note_what_is_left_out(project.lineage, EXPORT_FORMATS[format], job)


def _note_what_is_left_out(lineage: Lineage, format: ExportFormat, job: Job) -> None:
    cells = lineage.select()
    present = {
        "outlines": lineage.sizes(cells).any(),
        "deaths": np.any(lineage.nodes["ending"][cells] == Fate.DIES),
    }
    left_out = [f"the {what}" for what in format.lacks if present[what]]
    left_out += ["what is marked as not a cell"] * bool(len(lineage.select(Kind.NOT_A_CELL)))
    if left_out:
        job.note(f"This format leaves out {' and '.join(left_out)}; a {SUFFIX} project keeps everything.")


def can_open_tracks(path: str | Path) -> bool:
    return _is_project(Path(path)) or any(known.recognises(_tracks_path(path)) for known in IMPORT_FORMATS)


def open_tracks(
    path: str | Path, job: Job, reading: Reading | None = None, images: Grid | None = None
) -> Project:
    """A project, or the tracks of any format that can be read as one.

    A format that does not say how large its movie is takes that from `images`.
    """
    path, reading = _tracks_path(path), reading or Reading()
    if not path.exists():
        raise VtlError(f"{path} does not exist.")
    if _is_project(path):
        return _recalibrated(open_project(path, job.note), reading)
    found = next((known for known in IMPORT_FORMATS if known.recognises(path)), None)
    found = found or next((known for known in IMPORT_FORMATS if known.might_be(path)), None)
    if found is None:
        refuse_foreign(path)
        others = ", ".join(known.title for known in IMPORT_FORMATS)
        raise VtlError(f"{path} is neither a {SUFFIX} project nor one of these: {others}.")
    return found.reader(path, reading, images, job)


def _tracks_path(path: str | Path) -> Path:
    """A CTC folder may be named by its list of tracks."""
    path = Path(path)
    return path.parent if path.name in ("res_track.txt", "man_track.txt") and path.is_file() else path


def _is_project(path: Path) -> bool:
    # By its name too, so that a damaged project gets the message that says so.
    return is_project_file(path) or (path.suffix.lower() == SUFFIX and path.is_file())
