"""Tracks as an XML file that Fiji's TrackMate loads."""

import html
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from napari_vtl._version import __version__
from napari_vtl.io.tracks.graph import cell_graph, family_numbers
from napari_vtl.io.tracks.markers import MARKER_RADIUS
from napari_vtl.io.tracks.polygons import outline_polygon
from napari_vtl.io.units import MICRON
from napari_vtl.io.xml import writable
from napari_vtl.measure.tagged import tagged_tracks
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage, Origin
from napari_vtl.model.project import Project
from napari_vtl.model.tags import tags_of

# Features of our own. TrackMate numbers whole families, and knows nothing of deaths.
TRACK_NUMBER, FILLED, ENDING = "VTL_TRACK", "VTL_FILLED", "VTL_ENDING"
TAG = "VTL_TAG_"  # and the tag's number

_FEATURES = {  # each with its name, its dimension, and whether it is a whole number
    "SpotFeatures": {
        "QUALITY": ("Quality", "QUALITY", False),
        **{f"POSITION_{axis}": (axis, "POSITION", False) for axis in "XYZ"},
        "POSITION_T": ("T", "TIME", False),
        "FRAME": ("Frame", "NONE", True),
        "RADIUS": ("Radius", "LENGTH", False),
        "VISIBILITY": ("Visibility", "NONE", True),
        TRACK_NUMBER: ("Track number in napari-vtl", "NONE", True),
        FILLED: ("Filled in across a gap", "NONE", True),
        ENDING: ("Dies (1) or leaves (2)", "NONE", True),
    },
    "EdgeFeatures": {
        "SPOT_SOURCE_ID": ("Source spot ID", "NONE", True),
        "SPOT_TARGET_ID": ("Target spot ID", "NONE", True),
        "LINK_COST": ("Edge cost", "COST", False),
    },
    "TrackFeatures": {"TRACK_INDEX": ("Track index", "NONE", True), "TRACK_ID": ("Track ID", "NONE", True)},
}
# TrackMate warns or fails if any of these is missing.
_ENDING = """\
    <InitialSpotFilter feature="QUALITY" value="0.0" isabove="true" />
    <SpotFilterCollection />
    <TrackerSettings TRACKER_NAME="MANUAL_TRACKER" />
    <TrackFilterCollection />
    <AnalyzerCollection>
      <SpotAnalyzers />
      <EdgeAnalyzers><Analyzer key="Edge target" /></EdgeAnalyzers>
      <TrackAnalyzers><Analyzer key="Track index" /></TrackAnalyzers>
    </AnalyzerCollection>
  </Settings>
  <GUIState state="ConfigureViews" />
  <DisplaySettings />
</TrackMate>"""


def write_trackmate(project: Project, path: Path, job: Job) -> None:
    lineage, grid = project.lineage, project.lineage.grid
    if grid.ndim == 3 and lineage.detections.has_outlines:
        job.note("TrackMate's files hold outlines in 2D only, so each cell became a ball of its volume.")
    cells, predecessor = cell_graph(lineage)
    tagged = tagged_tracks(lineage, tags_of(project))
    units = {"px": "pixel", MICRON: "micron", "s": "sec"}
    model = {
        "spatialunits": units.get(grid.unit, grid.unit),
        "timeunits": units.get(grid.time_unit, grid.time_unit),
    }
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for lines in (
            ['<?xml version="1.0" encoding="UTF-8"?>', '<TrackMate version="7.0.0">'],
            [f"  <Log>Written by napari-vtl {__version__}.</Log>", f"  <Model {_attributes(model)}>"],
            _declarations(list(tagged)),
            _spots(lineage, cells, [set(members.tolist()) for members in tagged.values()], job),
            _tracks(predecessor),
            ["  </Model>", *_settings(project), _ENDING],
        ):
            file.writelines(f"{line}\n" for line in lines)


def _attributes(values: Mapping[str, object]) -> str:
    return " ".join(f'{name}="{html.escape(writable(str(value)))}"' for name, value in values.items())


def _declarations(tags: list[str]) -> Iterator[str]:
    of_tags = {f"{TAG}{number}": (f"Tag: {name}", "NONE", True) for number, name in enumerate(tags)}
    yield "    <FeatureDeclarations>"
    for group, features in _FEATURES.items():
        yield f"      <{group}>"
        for key, (name, dimension, whole) in (
            features | (of_tags if group == "SpotFeatures" else {})
        ).items():
            about = {"feature": key, "name": name, "shortname": name, "dimension": dimension}
            yield f'        <Feature {_attributes(about)} isint="{str(whole).lower()}" />'
        yield f"      </{group}>"
    yield "    </FeatureDeclarations>"


def _spots(lineage: Lineage, cells: np.ndarray, tagged: list[set[int]], job: Job) -> Iterator[str]:
    grid, nodes, sizes = lineage.grid, lineage.nodes[cells], lineage.sizes(cells)
    spacing, pixels = np.array(grid.spacing), lineage.positions(cells)
    positions = np.pad(pixels * spacing, [(0, 0), (3 - grid.ndim, 0)]).tolist()
    radii = (sizes * spacing.prod() / (math.pi if grid.ndim == 2 else 4 / 3 * math.pi)) ** (1 / grid.ndim)
    radii[sizes == 0] = MARKER_RADIUS * spacing[-1]
    bounds = np.searchsorted(nodes["frame"], np.arange(grid.frame_count + 1))
    yield f'    <AllSpots nspots="{len(cells)}">'
    for frame in np.flatnonzero(np.diff(bounds)).tolist():
        job.progress("Writing spots", frame, grid.frame_count)
        yield f'      <SpotsInFrame frame="{frame}">'
        for spot in range(bounds[frame], bounds[frame + 1]):
            node, (z, y, x) = nodes[spot], positions[spot]
            tag = (
                f'        <Spot ID="{spot}" name="ID{spot}" QUALITY="1.0" POSITION_X="{x}" POSITION_Y="{y}" '
                f'POSITION_Z="{z}" POSITION_T="{float(frame * grid.frame_interval)}" FRAME="{frame}" '
                f'RADIUS="{radii[spot]:.6g}" VISIBILITY="1" {TRACK_NUMBER}="{node["track"]}" '
                f'{FILLED}="{int(node["origin"] == Origin.FILLED)}" {ENDING}="{node["ending"]}"'
            )
            tag += "".join(f' {TAG}{n}="{int(node["track"] in members)}"' for n, members in enumerate(tagged))
            if grid.ndim == 2 and sizes[spot]:
                corners = (
                    outline_polygon(lineage.detections.outline(node["outline"])) - pixels[spot]
                ) * spacing
                text = " ".join(f"{value:.6g}" for value in corners[:, ::-1].ravel().tolist())
                yield f'{tag} ROI_N_POINTS="{len(corners)}">{text}</Spot>'  # no space may come first
            else:
                yield f"{tag} />"
        yield "      </SpotsInFrame>"
    job.progress("Writing spots", grid.frame_count, grid.frame_count)
    yield "    </AllSpots>"


def _tracks(predecessor: np.ndarray) -> Iterator[str]:
    """TrackMate's track is a whole family, and has at least one edge."""
    family, later = family_numbers(predecessor), np.flatnonzero(predecessor != NO_NODE)
    later = later[np.argsort(family[later], kind="stable")]
    families = np.split(later, np.flatnonzero(np.diff(family[later])) + 1) if len(later) else []
    yield "    <AllTracks>"
    for index, targets in enumerate(families):
        yield f'      <Track name="Track_{index}" TRACK_ID="{index}" TRACK_INDEX="{index}">'
        for source, target in zip(predecessor[targets].tolist(), targets.tolist(), strict=True):
            yield f'        <Edge SPOT_SOURCE_ID="{source}" SPOT_TARGET_ID="{target}" LINK_COST="-1.0" />'
        yield "      </Track>"
    yield "    </AllTracks>"
    yield "    <FilteredTracks>"
    yield from (f'      <TrackID TRACK_ID="{index}" />' for index in range(len(families)))
    yield "    </FilteredTracks>"


def _settings(project: Project) -> Iterator[str]:
    grid, source = project.lineage.grid, project.images
    (slices, height, width), (depth, pixel_height, pixel_width) = (
        (1, *grid.shape)[-3:],
        (1.0, *grid.spacing)[-3:],
    )
    image = {
        "filename": source.path.name if source else "",
        "folder": source.path.absolute().parent if source else "",
        "width": width,
        "height": height,
        "nslices": slices,
        "nframes": grid.frame_count,
        "pixelwidth": pixel_width,
        "pixelheight": pixel_height,
        "voxeldepth": depth,
        "timeinterval": float(grid.frame_interval),
    }
    # Not with the detector, where TrackMate keeps it: the manual detector refuses any setting but its own.
    channel = "" if source is None or source.channel is None else f' detectionchannel="{source.channel + 1}"'
    yield "  <Settings>"
    yield f"    <ImageData {_attributes(image)} />"
    yield (
        f'    <BasicSettings xstart="0" xend="{width - 1}" ystart="0" yend="{height - 1}" zstart="0" '
        f'zend="{slices - 1}" tstart="0" tend="{grid.frame_count - 1}"{channel} />'
    )
    yield f'    <DetectorSettings DETECTOR_NAME="MANUAL_DETECTOR" RADIUS="{MARKER_RADIUS * pixel_width}" />'
