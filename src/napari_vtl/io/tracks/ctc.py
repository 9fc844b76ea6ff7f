"""Results and ground truth in the format of the Cell Tracking Challenge (CTC)."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_vtl.io.frame_files import in_frame_order, list_files
from napari_vtl.io.images.labels import (
    LARGEST_LABEL,
    MASK_FILES,
    read_labels,
    whole_numbers,
    write_label_files,
)
from napari_vtl.io.images.movies import open_frames
from napari_vtl.io.text import read_text
from napari_vtl.io.tracks.ctc_outlines import keep_outlines, write_outlines
from napari_vtl.io.tracks.markers import render_every_row
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.truth import OutlineTruth

# What the two writers make, and so what they may replace.
RESULT_FILES = (MASK_FILES, r"res_track\.txt")
TRUTH_FILES = (r"TRA/man_track\d+\.tif", r"TRA/man_track\.txt", r"SEG/man_seg(\d+|_\d+_\d+)\.tif")

_TABLES = ("res_track.txt", "man_track.txt", "TRA/man_track.txt")
_TRACK_IMAGE = re.compile(r"(mask|man_track)\d+\.tiff?", re.IGNORECASE)
_OUTLINE_IMAGE = re.compile(r"man_seg_?(\d+)(?:_(\d+))?\.tiff?", re.IGNORECASE)


def is_ctc_folder(path: str | Path) -> bool:
    return _find_table(Path(path)) is not None


def read_ctc(folder: str | Path, job: Job, *, with_outlines: bool = True) -> Lineage:
    """The tracks of a result, of a TRA folder or of the folder that holds it.

    Labels become track numbers, but an only child after a gap is the same cell and keeps its parent's.
    `with_outlines` brings the SEG folder of ground truth along, so that exporting it again loses nothing.
    """
    table = _find_table(Path(folder))
    if table is None:
        fault = "holds no res_track.txt or TRA/man_track.txt" if Path(folder).exists() else "does not exist"
        raise VtlError(f"{folder} {fault}.")
    listed = _read_table(table)
    images = [path for path in list_files(table.parent) if _TRACK_IMAGE.fullmatch(path.name)]
    if not images:
        raise VtlError(f"{table.parent} holds {table.name}, but no label images.")
    last_listed = max((last for last, _ in listed.values()), default=0)
    images = in_frame_order(images)
    if last_listed > int(re.findall(r"\d+", images[-1].stem)[0]):
        raise VtlError(f"{table} goes on to frame {last_listed}, but the images end with {images[-1].name}.")
    detections, labels = read_labels(open_frames(images), job)
    if len(labels) and labels.max() > np.iinfo(np.int32).max:
        raise VtlError(f"The label {labels.max()} in {table.parent} is too large to be a track number.")
    if unmatched := set(labels.tolist()) ^ set(listed):
        job.note(
            f"{len(unmatched)} labels, such as {min(unmatched)}, are only in {table.name} "
            "or only in the images; the images were followed."
        )
    lineage = _link_labels(detections, labels, {label: parent for label, (_, parent) in listed.items()}, job)
    if with_outlines and table.name == "man_track.txt":
        keep_outlines(lineage, read_outline_truth(folder), job)
    return lineage


def read_outline_truth(folder: str | Path) -> list[OutlineTruth]:
    """The man_seg files of a SEG folder, or of the one in or beside `folder`. There may be none."""
    folder = Path(folder)
    if folder.absolute().name == "TRA":
        folder = folder.absolute().parent
    if (folder / "SEG").is_dir():
        folder = folder / "SEG"
    truths = []
    for path in list_files(folder):
        if match := _OUTLINE_IMAGE.fullmatch(path.name):
            frame, image = int(match[1]), open_frames([path])
            grid = replace(image.grid, frame_count=frame + 1)
            regions, _ = Detections.from_labels(grid, frame, whole_numbers(image.read(0), str(path)))
            plane = None if match[2] is None else int(match[2])
            truths.append(OutlineTruth(frame=frame, plane=plane, regions=regions))
    return sorted(truths, key=lambda truth: (truth.frame, truth.plane or 0))


def write_ctc(lineage: Lineage, folder: str | Path, job: Job) -> None:
    """Write maskNNN.tif and res_track.txt."""
    labels, table = _label_nodes(lineage, job)
    _write_images(lineage, labels, Path(folder), "mask", job)
    np.savetxt(Path(folder, "res_track.txt"), table, fmt="%d")


def write_ctc_truth(lineage: Lineage, folder: str | Path, job: Job, *, every_outline: bool = False) -> None:
    """Write TRA with every cell, and SEG with the outlines that are marked as finished, or with all."""
    labels, table = _label_nodes(lineage, job)
    _write_images(lineage, labels, Path(folder, "TRA"), "man_track", job)
    np.savetxt(Path(folder, "TRA", "man_track.txt"), table, fmt="%d")
    write_outlines(lineage, labels, Path(folder, "SEG"), job, every=every_outline)


def _find_table(folder: Path) -> Path | None:
    return next((folder / name for name in _TABLES if (folder / name).is_file()), None)


def _read_table(path: Path) -> dict[int, tuple[int, int]]:
    """Each label's last frame and parent."""
    listed: dict[int, tuple[int, int]] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        words = re.findall(r"[^\s,;]+", line.partition("#")[0])
        if not words:
            continue
        try:
            label, _, last, parent = map(int, words)
        except ValueError:
            raise VtlError(
                f"Line {number} of {path} is not four whole numbers: label, first frame, last frame, parent."
            ) from None
        if listed.setdefault(label, (last, parent)) != (last, parent):
            raise VtlError(f"Line {number} of {path} lists the label {label} a second time.")
    return listed


def _link_labels(detections: Detections, labels: np.ndarray, parents: dict[int, int], job: Job) -> Lineage:
    order = np.argsort(labels, kind="stable")  # and by frame within a label
    values, starts, lengths = np.unique(labels[order], return_index=True, return_counts=True)
    first, last = order[starts], order[starts + lengths - 1]
    predecessor = np.full(len(labels), NO_NODE)
    predecessor[order[1:]] = order[:-1]
    predecessor[first] = NO_NODE

    rank = {label: index for index, label in enumerate(values.tolist())}
    parent = np.array([rank.get(parents.get(label, 0), -1) for label in rank], int)
    children = np.flatnonzero(parent >= 0)
    wait = detections.frame[first[children]] - detections.frame[last[parent[children]]]
    if len(early := children[wait < 1]):
        job.note(
            f"{len(early)} tracks, such as {values[early[0]]}, begin before their parents end, "
            "and were read as having no parent."
        )
    children, wait = children[wait >= 1], wait[wait >= 1]
    predecessor[first[children]] = last[parent[children]]

    resumed = children[(wait > 1) & (np.bincount(parent[children])[parent[children]] == 1)]
    track = values.copy()
    for child in resumed[np.argsort(first[resumed])]:  # earliest first, for a cell with several gaps
        track[child] = track[parent[child]]
    return Lineage.from_links(
        detections, np.arange(len(labels)), predecessor, track=track[np.searchsorted(values, labels)]
    )


def _label_nodes(lineage: Lineage, job: Job) -> tuple[np.ndarray, np.ndarray]:
    """Every node's label (0 if it is no cell) and the table's lines. A gap starts a new label."""
    labels = np.zeros(len(lineage), np.int32)
    cells = lineage.select()
    if len(cells) == 0:
        return labels, np.zeros((0, 4), int)
    cells = cells[np.lexsort((lineage.frame[cells], lineage.track[cells]))]
    track, frame = lineage.track[cells], lineage.frame[cells]
    same_track = np.r_[False, track[1:] == track[:-1]]
    begins = ~same_track | np.r_[True, np.diff(frame) > 1]
    first = np.flatnonzero(begins)
    if len(first) > LARGEST_LABEL:
        raise VtlError(
            f"These tracks need {len(first):,} labels, but the CTC format has only {LARGEST_LABEL:,}: "
            "export them as csv instead."
        )
    after_gap = same_track[first]
    label = np.where(after_gap, int(track.max()) + np.cumsum(after_gap), track[first])
    if label.max() > LARGEST_LABEL:
        job.note(f"The tracks were numbered anew, because CTC labels end at {LARGEST_LABEL:,}.")
        label = np.arange(1, len(first) + 1)
    labels[cells] = label[np.cumsum(begins) - 1]
    before = lineage.predecessor[cells[first]]
    last = np.r_[first[1:], len(cells)] - 1
    table = np.c_[label, frame[first], frame[last], np.where(before == NO_NODE, 0, labels[before])]
    return labels, table[np.argsort(label)]


def _write_images(lineage: Lineage, labels: np.ndarray, folder: Path, prefix: str, job: Job) -> None:
    shown = np.flatnonzero(labels)
    shown = shown[np.argsort(lineage.frame[shown], kind="stable")]
    bounds = np.searchsorted(lineage.frame[shown], np.arange(lineage.grid.frame_count + 1))

    def render(frame: int) -> np.ndarray:
        nodes = shown[bounds[frame] : bounds[frame + 1]]
        return render_every_row(lineage.detections, lineage.nodes["outline"][nodes], labels[nodes])

    write_label_files(render, lineage.grid, folder, prefix, job)
