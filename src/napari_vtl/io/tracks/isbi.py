"""Tracks in the XML of the ISBI 2012 Particle Tracking Challenge: pixels and frames, both counted from 0."""

from pathlib import Path

import numpy as np

from napari_vtl.io.damage import explaining_damage
from napari_vtl.io.reading import Reading
from napari_vtl.io.tables.placing import place_points
from napari_vtl.io.tracks.graph import edges_by_track, lineage_from_edges
from napari_vtl.io.xml import read_xml, root_tag
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.project import Project

CONTEST = "TrackContestISBI2012"


def is_isbi_file(path: Path) -> bool:
    return path.is_file() and root_tag(path) in ("root", CONTEST)


def read_isbi(path: Path, reading: Reading, images: Grid | None, job: Job) -> Project:
    if (contest := next(read_xml(path).iter(CONTEST), None)) is None:
        raise VtlError(f"{path} is XML, but has no {CONTEST} element with tracks.")
    rows = []
    with explaining_damage(path, "an ISBI 2012 file"):
        for number, particle in enumerate(contest.iter("particle"), 1):
            job.check()
            for point in particle.iter("detection"):
                values = {"z": "0"} | {name.lower(): text for name, text in point.attrib.items()}
                if missing := [name for name in "tyx" if name not in values]:
                    raise VtlError(f"Particle {number} of {path} has a detection without {missing[0]}.")
                rows.append([number, *(float(values[name].replace(",", ".")) for name in "tzyx")])
    table = np.array(rows).reshape(-1, 5)
    track, frames = table[:, 0].astype(int), table[:, 1]
    if np.any(fractional := frames != np.floor(frames)):
        raise VtlError(f"Particle {track[fractional][0]} of {path} has a t that is not a whole frame number.")
    points = place_points(frames, table[:, 2:], None, reading, images, path, job)
    pairs, counts = np.unique(np.column_stack([track, points.frame]), axis=0, return_counts=True)
    if np.any(counts > 1):
        number, frame = pairs[counts > 1][0]
        raise VtlError(f"Particle {number} of {path} is in two places in frame {frame}.")
    edges = edges_by_track(track, points.frame, {}, job)
    return Project(lineage=lineage_from_edges(points, edges, job, track=track))


def write_isbi(lineage: Lineage, path: Path, job: Job) -> None:
    cells = lineage.select()
    cells = cells[np.lexsort((lineage.frame[cells], lineage.track[cells]))]
    tracks = np.split(cells, np.unique(lineage.track[cells], return_index=True)[1])[1:]
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write('<?xml version="1.0" encoding="UTF-8" standalone="no"?>\n<root>\n')
        file.write(f'<{CONTEST} SNR="" density="" scenario="">\n')
        for done, nodes in enumerate(tracks):
            if done % 100 == 0:
                job.progress("Writing tracks", done, len(tracks))
            file.write("<particle>\n")
            for frame, position in zip(lineage.frame[nodes], lineage.positions(nodes).tolist(), strict=True):
                z, y, x = [0.0, *position][-3:]
                file.write(f'<detection t="{frame}" x="{x:.4f}" y="{y:.4f}" z="{z:.4f}"/>\n')
            file.write("</particle>\n")
        file.write(f"</{CONTEST}>\n</root>\n")
    if lineage.tracks()["parent"].any():
        job.note("This format has no divisions, so mothers and daughters are separate tracks.")
