"""`vtl export`."""

from pathlib import Path
from typing import Annotated

import typer

from napari_vtl.cli import options


def export(
    source: options.Source,
    format: Annotated[str, typer.Option("--format", metavar="FORMAT", help="ctc, ctc-gt or csv.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DEST", help="The file or folder to write.")
    ],
    workers: options.Workers = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write tracks in another format."""
    from napari_vtl.cli.console import console_job, count
    from napari_vtl.io import formats

    job = console_job(workers)
    formats.export_output(format, output, overwrite=overwrite).check([source])
    project = formats.open_tracks(source, job)
    formats.export(project, format, output, job, overwrite=overwrite)
    print(f"Saved {count(len(project.lineage.tracks()), 'track')} to {output}.")
