"""The arguments and options that several commands share, each defined once."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from napari_vtl.model.errors import VtlError

if TYPE_CHECKING:
    from napari_vtl.io.reading import Reading
    from napari_vtl.model.analysis import Analysis
    from napari_vtl.model.settings import Settings

Images = Annotated[
    Path,
    typer.Argument(
        metavar="IMAGES", help="A movie (TIFF, OME-Zarr, ND2, HDF5, AVI, ...), or a folder of frames."
    ),
]
Source = Annotated[
    Path,
    typer.Argument(metavar="SOURCE", help="A .vtl project, or tracks in a format that `vtl export` writes."),
]

ProjectOutput = Annotated[
    Path, typer.Option("--output", "-o", metavar="OUT.vtl", help="The project to write.")
]
FolderOutput = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier output.")]
Workers = Annotated[
    int | None, typer.Option(min=1, max=1024, metavar="N", help="Threads to use; by default one per core.")
]

Preset = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Settings for a kind of image, such as phase-contrast or dic."),
]
SettingsFile = Annotated[Path | None, typer.Option("--settings", metavar="FILE", help="Settings, as TOML.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one setting, such as link.divisions=false."),
]
Tracker = Annotated[str | None, typer.Option(metavar="NAME", help="The method that links the cells.")]
Model = Annotated[
    Path | None, typer.Option("--model", metavar="MODEL.json", help="Link with a model from `vtl train`.")
]
Segmenter = Annotated[
    Path | None, typer.Option(metavar="NAME.vtlseg", help="Find the cells with a segmenter from `vtl teach`.")
]

Axes = Annotated[
    str | None, typer.Option(metavar="LETTERS", help="The order of the images' axes, such as TYX or TZCYX.")
]
Channel = Annotated[int | None, typer.Option(metavar="N", help="The channel to use, counted from 0.")]
Series = Annotated[
    int | None, typer.Option(metavar="N", help="The movie to use if there are several, counted from 0.")
]
PixelSize = Annotated[
    str | None, typer.Option(metavar="MICRONS", help="One number, or Z,Y,X for 3D, such as 2,0.4,0.4.")
]
FrameInterval = Annotated[float | None, typer.Option(metavar="SECONDS", help="The time between frames.")]
FirstFrame = Annotated[
    int | None,
    typer.Option(min=0, metavar="N", help="The number that a table gives the first frame: 0 or 1."),
]
PositionUnit = Annotated[
    str | None, typer.Option(metavar="UNIT", help="The unit of a table's positions: px or um.")
]
Columns = Annotated[
    str | None,
    typer.Option(
        metavar="NAMES", help='What a table\'s columns mean, such as "frame=Picture,x=2,y=3,track=Cell".'
    ),
]
Pattern = Annotated[
    str | None,
    typer.Option(metavar="NAMES", help='What the names in a folder mean, such as "{well}_t{t}_{channel}".'),
]
CellImages = Annotated[
    Path | None, typer.Option("--images", metavar="IMAGES", help="The movie in which the cells were found.")
]

Keep = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILTER",
        help='Only these tracks, such as "lifetime >= 6", in place of the saved filter. "all" keeps all.',
    ),
]
TimeUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="For results: h, min, s or frame.")]
LengthUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="For results: um or px.")]
CorrectBleaching = Annotated[
    bool | None,
    typer.Option(
        "--correct-bleaching/--no-correct-bleaching", help="Undo each channel's fading in the intensities."
    ),
]


def chosen_analysis(
    keep: list[str] | None, time_unit: str | None, length_unit: str | None, correct_bleaching: bool | None
) -> "Analysis":
    """Several filters must all hold."""
    from napari_vtl.analyze.filter_text import all_of, parse_filter
    from napari_vtl.model.analysis import Analysis

    text = str(all_of(*map(parse_filter, keep))) if keep else None
    return Analysis.asked(
        keep=text, time_unit=time_unit, length_unit=length_unit, correct_bleaching=correct_bleaching
    )


def chosen_settings(
    file: Path | None,
    assignments: list[str] | None,
    tracker: str | None,
    preset: str | None = None,
    segmenter: Path | None = None,
) -> "Settings":
    """The preset or the defaults, changed by the file, --segmenter, --set and --tracker, in that order."""
    from napari_vtl.io.projects.presets import load_preset
    from napari_vtl.io.projects.settings_file import change_settings, parse_assignments, read_settings
    from napari_vtl.model.settings import Settings
    from napari_vtl.teach.using import with_segmenter

    changes = parse_assignments(assignments or []) | ({"tracker": tracker} if tracker else {})
    base = Settings() if preset is None else load_preset(preset)
    base = read_settings(file, base) if file else base
    return change_settings(with_segmenter(base, segmenter) if segmenter else base, changes)


def with_model(settings: "Settings", model: Path | None) -> "Settings":
    if model is None:
        return settings
    from napari_vtl.link.learning.model_file import read_model

    if settings.tracker != "viterbi":
        raise VtlError(f"--model is for the tracker viterbi, not for {settings.tracker}.")
    return settings.changed({"link.model": read_model(model).text()})


def chosen_reading(
    axes: str | None,
    channel: int | None,
    pixel_size: str | None,
    frame_interval: float | None,
    series: int | None = None,
    first_frame: int | None = None,
    position_unit: str | None = None,
    columns: str | None = None,
    pattern: str | None = None,
) -> "Reading":
    from napari_vtl.io.reading import Reading

    steps = None if pixel_size is None else _pixel_steps(pixel_size)
    return Reading(axes, channel, steps, frame_interval, series, first_frame, position_unit, columns, pattern)


def _pixel_steps(pixel_size: str) -> list[float]:
    mistake = VtlError(f"--pixel-size takes numbers such as 0.65 or 2,0.4,0.4, not '{pixel_size}'.")
    if re.fullmatch(r"\d+,\d+", pixel_size):  # more likely a decimal comma than pixels that are not square
        raise mistake
    try:
        return [float(step) for step in pixel_size.split(",")]
    except ValueError:
        raise mistake from None
