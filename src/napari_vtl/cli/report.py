"""`vtl report`."""

from pathlib import Path
from typing import Annotated

import typer

from napari_vtl.cli import options


def report(
    sources: Annotated[
        list[Path], typer.Argument(metavar="SOURCE...", help="Projects, other tracks, or a batch's folder.")
    ],
    output: options.FolderOutput,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV table with the columns movie and condition.")
    ] = None,
    plots: Annotated[
        Path | None, typer.Option(metavar="FILE.py", help="A Python file that adds plots of your own.")
    ] = None,
    keep: options.Keep = None,
    time_unit: options.TimeUnit = None,
    length_unit: options.LengthUnit = None,
    correct_bleaching: options.CorrectBleaching = None,
    workers: options.Workers = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a web page with plots, and tables of measurements."""
    from napari_vtl.analyze.plots import add_plots_from
    from napari_vtl.cli.console import console_job
    from napari_vtl.pipeline.report import write_report

    asked = options.chosen_analysis(keep, time_unit, length_unit, correct_bleaching)
    if plots is not None:
        add_plots_from(plots)
    page = write_report(sources, output, console_job(workers), overwrite=overwrite, table=table, asked=asked)
    print(f"Saved the report as {page}.")
