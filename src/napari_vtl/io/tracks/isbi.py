"""XML that lists each track's points: the ISBI 2012 challenge's, TrackMate's simple kind, and Icy's.

Frames count from 0. Positions are in pixels, unless TrackMate names a unit.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_vtl.io.damage import explaining_damage
from napari_vtl.io.reading import Reading
from napari_vtl.io.tables.placing import place_points
from napari_vtl.io.tracks.graph import edges_along_tracks, edges_by_track, lineage_from_edges
from napari_vtl.io.units import microns_per, seconds_per
from napari_vtl.io.xml import read_xml, root_tag
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.project import Project

CONTEST = "TrackContestISBI2012"


def is_isbi_file(path: Path) -> bool:
    return path.is_file() and root_tag(path) in ("root", CONTEST, "Tracks")


def read_isbi(path: Path, reading: Reading, images: Grid | None, job: Job) -> Project:
    root = read_xml(path)
    if root.tag != "Tracks" and not any(element.tag in (CONTEST, "trackgroup") for element in root.iter()):
        raise VtlError(f"{path} is XML, but has no {CONTEST} element with tracks.")
    particles = [element for element in root.iter() if element.tag in ("particle", "track")]
    rows = []
    with explaining_damage(path, "an XML file of tracks"):
        for number, particle in enumerate(particles):
            job.check()
            for point in particle.findall("detection"):
                values = {"z": "0"} | {name.lower(): text for name, text in point.attrib.items()}
                if missing := [name for name in "tyx" if name not in values]:
                    raise VtlError(f"Particle {number + 1} of {path} has a detection without {missing[0]}.")
                rows.append([number, *(float(values[name].replace(",", ".")) for name in "tzyx")])
        interval = float(root.get("frameInterval", "0").replace(",", "."))
    table = np.array(rows).reshape(-1, 5)
    track, frames = table[:, 0].astype(int), table[:, 1]
    if np.any(fractional := frames != np.floor(frames)):
        raise VtlError(
            f"Particle {track[fractional][0] + 1} of {path} has a t that is not a whole frame number."
        )
    interval *= seconds_per(root.get("timeUnits", "")) or 0
    if reading.frame_interval is None and 0 < interval < np.inf:
        reading = replace(reading, frame_interval=interval)
    microns = (
        microns_per(reading.position_unit or root.get("spaceUnits", "")) if root.tag == "Tracks" else None
    )
    points = place_points(frames, table[:, 2:], microns, reading, images, path, job)
    edges = edges_along_tracks(track, points.frame, path, job)
    if links := list(root.iter("link")):  # from a mother's track to a daughter's, in Icy's files
        numbers = {particle.get("id"): number for number, particle in enumerate(particles)}
        mothers: dict[int, list[int]] = {}
        for link in links:
            mothers.setdefault(numbers.get(link.get("to"), -1), []).append(numbers.get(link.get("from"), -1))
        edges = edges_by_track(track, points.frame, mothers, job)
    return Project(lineage=lineage_from_edges(points, edges, job, track=track + 1))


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
