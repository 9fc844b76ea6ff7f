"""What the parts of a file's name mean. A new microscope is a line in `MICROSCOPES`."""

import re
from dataclasses import dataclass
from functools import lru_cache

from napari_vtl.model.errors import VtlError

TIME, DEPTH, CHANNEL, SERIES = "T", "Z", "C", "series"
LONGEST_PATTERN = 300

# In the language of `--pattern`. What a leading * stands for is read word by word, like any other name.
MICROSCOPES = {
    "Operetta or Opera": "*r{row}c{column}f{field}p{z}-ch{c}sk{t}fk#fl#",
    "Harmony": "*r{row}c{column}f{field}p{z}-ch{c}t{t}",
    "Micro-Manager 1.4": "*img_{t:9}_{channel}_{z:3}",
    "EVOS": "*_p{t}_#_{well}f{field}d{c}",
    "EVOS, with slices": "*_p{t}_z{z}_#_{well}f{field}d{c}",
    "CellVoyager": "*_T{t}F{field}L#A#Z{z}C{c}",
    "ScanR": "*--W{field}--P{field}--Z{z}--T{t}--{channel}",
    "ArrayScan or CellInsight": "*t{t}{well}f{field}d{c}",
    "Cytation": "*{well}_#_#_{field}_{channel}_{t:3}",
    "Cytation, with slices": "*{well}_#_#_{field}Z{z}_{channel}_{t:3}",
    "MetaMorph": "*_w{c}_s{field}_t{t}",
    "MetaMorph, with one position": "*_w{c}_t{t}",
}

# What microscopes and people write before a number.
WORDS = {
    **dict.fromkeys(["t", "time", "tp", "timepoint", "frame", "sk", "timestep", "frames"], TIME),
    **dict.fromkeys(["z", "slice", "plane", "zstep", "zslice", "zplane"], DEPTH),
    **dict.fromkeys(["c", "ch", "channel", "w", "wave", "chan", "wavelength"], CHANNEL),
    **dict.fromkeys(["xy", "s", "p", "pos", "position", "site", "field", "well", "series"], SERIES),
    **dict.fromkeys(
        ["fld", "fov", "scene", "tile", "point", "stage", "row", "col", "column", "plate"], SERIES
    ),
}
# These count movies if another number can be time, and may count frames if none can.
LOOSE_WORDS = {
    *("exp", "experiment", "movie", "mov", "video", "vid", "sample", "rep", "replicate", "run", "dish"),
    *("embryo", "cell", "roi", "region", "chamber", "trap", "condition", "cond", "mouse"),
}
CHANNEL_NAMES = re.compile(
    r"(?<![a-z])(dapi|hoechst|[em]?[gycrb]fp|irfp|m?cherry|m?scarlet|m?venus|m?citrine|(?:td)?tomato|dsred|fitc"
    r"|tritc|cy\d(?:\.5)?(?!\d)|(?:tx|texas[ _-]?|far[ _-]?)?red|green|blue|bf|bright[ _-]?field|dic"
    r"|phase(?:[ _-]?contrast)?|phc|trans(?:mitted|mission)?|fluo(?:rescence)?|nuc(?:lei|lear|leus)?"
    r"|membrane|cyto(?:plasm)?)(?![a-z])"
)
LASER_LINES = {405, 440, 445, 458, 470, 488, 514, 515, 532, 555, 561, 568, 594, 633, 637, 638, 640, 642, 647}
# Times of day in the place of a frame number, as in 2024y03m01d_12h30m, 01d12h30m and 2024-03-01_12-30.
CLOCK = re.compile(
    r"((?:\d{1,4}y\d\d?m)?\d{1,4}d_?\d\d?h\d\d?m|20\d\d[-_]\d\d[-_]\d\d[-_ t]\d\d[-_.h]?\d\d(?:[-_.m]?\d\d)?"
    r"|(?<!\d)20\d\d[01]\d[0-3]\d[-_t][0-2]\d[0-5]\d[0-5]\d(?!\d))"
)
# What segmenters and people add to the name of an image: for its labels, and for pictures that are neither.
MASK_WORDS = (
    r"cp_masks|masks?|labels?|lbl|segm?|segmentation|segmented|stardist|object[ _]identities|tracking-result"
)
MASK = re.compile(rf"(?<![a-z])(?:{MASK_WORDS})(?![a-z])")
BY_PRODUCT = re.compile(
    r"[-_](?:thumb|(?:flows|dp|cellprob|outlines|cp_output|probabilities|overlay)(?![a-z]))"
)
RANDOM_ID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")  # ImageXpress gives each file one

_NUMBER, _TEXT = r"\d++", "[^/]+?"
# Each field's meaning, and what it usually looks like.
_FIELDS = {
    **dict.fromkeys(["t", "time", "frame"], (TIME, _NUMBER)),
    "clock": (TIME, r"\d++(?:[-_.: ydhmt]{1,2}\d++)++[ms]?"),
    **dict.fromkeys(["z", "slice", "plane"], (DEPTH, _NUMBER)),
    "c": (CHANNEL, r"\d++(?:[ -]?(?!xy)[a-z]{2}[^/]*?)?"),  # MetaMorph follows the number with a name
    "channel": (CHANNEL, _TEXT),
    "well": (SERIES, r"[a-z]{1,2}\d{1,2}"),
    **dict.fromkeys(["field", "site", "position", "row", "column"], (SERIES, _NUMBER)),
    "series": (SERIES, _TEXT),
}
_TOKEN = re.compile(r"(\{[^{}]*\}|[*#])")


@dataclass(frozen=True)
class Pattern:
    regex: re.Pattern[str]  # its first group is what comes before the pattern, and the others are the fields
    roles: tuple[str, ...]  # of the fields
    text: str


@lru_cache(maxsize=64)
def compile_pattern(text: str, *, loose: bool = False, passes_on: bool = False) -> Pattern:
    """For names in lower case without their ending.

    With `loose`, wells, fields and channels may be any text.
    With `passes_on`, a leading * joins the first group.
    """
    if len(text) > LONGEST_PATTERN:
        raise VtlError(f"A pattern may have up to {LONGEST_PATTERN} letters.")
    text = text.strip().replace("\\", "/").removeprefix("*" if passes_on else "")
    parts, roles = [], []
    for token in _TOKEN.split(text.lower()):
        if token.startswith("{") and token.endswith("}"):
            name, _, width = token[1:-1].strip().partition(":")
            if name not in _FIELDS or not re.fullmatch("([1-9][0-9]?)?", width):
                raise VtlError(
                    f"A pattern has no field {token[:40]!r}: it may have {{t}}, {{z}}, {{channel}}, "
                    "{well}, {field} and {series}, with * for any text and # for any number."
                )
            role, form = _FIELDS[name]
            form = rf"\d{{{width}}}" if width else _TEXT if loose and role not in (TIME, DEPTH) else form
            roles.append(role)
            part = f"({form})"
        else:
            part = {"*": "[^/]*?", "#": _NUMBER}.get(token) or re.escape(token)
        # Open text is not matched anew once the next is reached, or a user's pattern could take for ever.
        is_open = token[:1] in ("{", "*") and "[^/]" in part and not passes_on
        parts.append(")(?>" * is_open + part)
    if not roles:
        raise VtlError(f"The pattern {text!r} has no field such as {{t}}, as in img_{{t}}_{{channel}}.")
    before = "(.*?)" if passes_on else "((?:.*/)?)"
    return Pattern(re.compile(rf"{before}(?>{''.join(parts)}\Z)", re.DOTALL), tuple(roles), text)


def well_of(name: str) -> str | None:
    """The well in a name such as plate_B03_s1.tif or r02c03f01p01.tif, written as b3."""
    name = name.lower()
    if numbered := re.search(r"(?<![a-z])r(0[1-9]|1[0-6])c(\d\d)f\d", name):
        return f"{chr(ord('a') + int(numbered[1]) - 1)}{int(numbered[2])}"
    found = re.findall(r"(?:(?<![a-z0-9])|(?<=well))([a-p])(\d\d?)(?!\d)", name)
    # The p of EVOS counts frames, and a c may count channels.
    wells = [
        f"{row}{int(column)}"
        for row, column in sorted(found, key=lambda well: well[0] in "cp")
        if int(column)
    ]
    return wells[0] if wells else None
