"""What columns are called, and what programs mean by their numbers. A new one is an entry in `LAYOUTS`.

Names are regular expressions, best first, for a title in lower case without unit, spaces and punctuation.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

Names = tuple[str, ...]

_CENTRE = "position|pos|centroid|cent(er|re)(ofmass)?|coord(inate)?s?|location|loc|cell|spot|com|cm"


def _position_names(axis: str) -> Names:
    before = ("", "position", "pos", "centroid", "center", "locationcenter", f"({_CENTRE})")
    return (*(word + axis for word in before), f"{axis}({_CENTRE})")


NAMES: dict[str, Names] = {
    "frame": (
        *("frame", "t", "frameid", "framenumber", "framen", "frame(s|i|no|nr|num|index|idx)", "timepoint"),
        *("time(index|step|frame)|tindex", "time", "positiont", "slice", "slice(n|no|nr|number)"),
    ),
    "time": ("time", "t", "positiont", "timepoint", "elapsed(time)?|timeelapsed|timestamp|reltime"),
    **{axis: _position_names(axis) for axis in "zyx"},
    "track": (
        *("trackid", "track", "particle", "trackn", "tracknumber", "trajectory", "trackletid"),
        "(track|tracklet|tracking|traj|trajectory|particle)(id|no|nr|num|number|index|idx|label|name)",
        "tracklet|traj|idoftrack",
    ),
    "id": ("id", "nodeid", "spotid", "cellid"),  # of a row if no two rows share one, or else of a track
    "parent_track": ("parenttrackid", "parenttrack", "(parent|mother)track(let)?(id|no|nr|number)?"),
    # Of the same kind as the ID.
    "parent": (
        "parentid",
        "parent",
        "motherid",
        "mother",
        "(parent|mother)(node|spot|cell)(id)?|predecessor",
    ),
    "unit": ("(position|length|space|spatial)?units?",),
    "time_unit": ("timeunits?",),
    "fate": ("fate",),
    "filled": ("filled",),
    # The two ends of each row in a table of links.
    "source": ("spotsourceid", ".*sourcespotid", "source(id)?"),
    "target": ("spottargetid", ".*targetspotid", "target(id)?"),
}
# Columns that tell the movies of a pooled table apart.
SERIES = re.compile(
    r"(metadata|original|source|stage|image)?"
    r"(well|plate|site|field(ofview)?|fov|(xy)?pos(ition)?|xy|series|scene|movie|video|file|image|dataset"
    r"|exp(eriment)?|condition|treatment|sample|replicate|dish|chamber)"
    r"(n|no|nr|num|number|id|index|idx|name|label|folder|foldername)?"
)


@dataclass(frozen=True)
class Layout:
    program: str
    marks: Names  # the columns by which its tables are known
    names: Mapping[str, Names] = field(default_factory=dict)  # these take the place of those in `NAMES`
    first_frame: int | None = None
    in_pixels: bool = False  # always, so that there is nothing to ask
    calibrates: bool = False  # it writes µm if the image had a pixel size, and may not say so
    origin: float = 0.0  # where the centre of the first pixel is, in pixels
    frames_run_on: bool = False  # from one movie of a pooled table into the next
    families: bool = False  # all of a family have one track number, and nothing names a mother
    links_beside: str = ""  # how to get the table of links, if they are in one of their own
    has_mother: tuple[str, str] | None = None  # the column and value of the rows whose parent is a mother
    no_track: str = ""  # a track number that it gives to all that it did not track

    def spellings(self, meaning: str) -> Names:
        return self.names.get(meaning, NAMES.get(meaning, ()))


def _positions(*templates: str, axes: Sequence[str] = "zyx") -> dict[str, Names]:
    """`axes` is what stands for z, y and x at the {} of each template."""
    return {
        axis: tuple(template.format(written) for template in templates)
        for axis, written in zip("zyx", axes, strict=True)
    }


_IMAGEJ_MARKS = [  # its Results have only the columns that the user ticked
    ("xm", "ym"),
    ("x", "y", "slice", "area|mean|stddev|intden|rawintden|perim|circ|feret|bx"),
    ("", "x", "y", "frame", "area", "mean"),
]

ANY_PROGRAM = Layout("", ())
LAYOUTS = [
    Layout(
        "ilastik",
        ("(centeroftheobject|objectcenter|regioncenter)0",),
        _positions("centeroftheobject{}", "objectcenter{}", "regioncenter{}", axes="210"),
        first_frame=0,
        in_pixels=True,
        no_track="1",
    ),
    Layout("napari-vtl or Ultrack", ("track_id", "parent_track_id"), first_frame=0, in_pixels=True),
    Layout("trackpy", ("mass", "ecc"), first_frame=0, in_pixels=True),
    Layout("napari", ("index", "t"), first_frame=0, in_pixels=True),
    Layout("btrack", ("id", "t", "parent", "root"), {"filled": ("dummy",)}, first_frame=0, in_pixels=True),
    Layout(
        "TrackMate",
        ("positionx", "quality"),
        first_frame=0,
        calibrates=True,
        links_beside="TrackMate gives a whole family one number, so open its XML file, or save its table of "
        "edges beside this one, with 'edges' for 'spots' in the name",
    ),
    Layout(
        "Mastodon",
        ("spotframe", "spotpositionx"),
        {"frame": ("spotframe",), "track": ("spottrackid",)} | _positions("spotposition{}"),
        first_frame=0,
        calibrates=True,
        links_beside="Mastodon has the links in a table of their own, so save that beside this one, "
        "with 'Link' for 'Spot' in the name",
    ),
    Layout(
        "Imaris",
        ("positionx", "category|collection|unit"),
        {"track": ("trackid", "parent"), "parent": (), "time": ("time", "birth")},
        first_frame=1,
        calibrates=True,
        families=True,
    ),
    Layout(
        "CellProfiler",
        ("imagenumber", "objectnumber|.*(location|areashape)centerx"),
        {
            "frame": ("imagenumber",),
            "track": (r".*trackobjectslabel\d*",),
            "id": ("objectnumber", ".*numberobjectnumber"),
            "parent": (r".*trackobjectsparentobjectnumber\d*",),
            "parent_frame": (r".*trackobjectsparentimagenumber\d*",),  # its IDs begin anew in each frame
            "series": ("(image)?groupnumber",),
        }
        | _positions("locationcenter{}", "areashapecenter{}", ".*locationcenter{}", ".*areashapecenter{}"),
        first_frame=1,
        in_pixels=True,
        frames_run_on=True,
    ),
    Layout(
        "Cell-ACDC",
        ("framei", "cellid"),
        {"track": ("cellid",), "id": (), "parent": ("relativeid",)},
        first_frame=0,
        in_pixels=True,
        has_mother=("relationship", "bud"),
    ),
    Layout("MTrackJ", ("tid", "pid"), {"track": ("tid",), "track_group": ("cid",)}),
    Layout("Manual Tracking", ("trackno?", "sliceno?", "velocity|pixelvalue"), first_frame=1, in_pixels=True),
    Layout("MOSAIC", ("trajectory", "npscore"), first_frame=0, in_pixels=True),
    Layout(
        "CellMIA",
        ("idoftrack", "cellrow"),
        {"y": ("cellrow",), "x": ("cellcol",)},
        first_frame=0,
        in_pixels=True,
    ),
    Layout("Harmony", ("row", "column", "field", "timepoint"), {"series": ("row|column",)}),
    *(
        Layout(
            "ImageJ",
            marks,
            {"pixel_count": ("area",)} | _positions("{}", "{}m"),
            first_frame=1,
            calibrates=True,
            origin=0.5,
        )
        for marks in _IMAGEJ_MARKS
    ),
]


def layout_of(names: Sequence[str], words: Sequence[str]) -> Layout:
    """`words` are the same names with _ between their words, which tells our track_id from a TrackID."""
    every = {*names, *words}
    fitting = (
        layout
        for layout in LAYOUTS
        if all(any(rank(name, (mark,)) is not None for name in every) for mark in layout.marks)
    )
    return next(fitting, ANY_PROGRAM)


@lru_cache(maxsize=2**16)
def rank(name: str, spellings: Names) -> int | None:
    """Which of the spellings a name has."""
    return next((at for at, spelling in enumerate(spellings) if re.fullmatch(spelling, name)), None)
