"""`vtl evaluate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from napari_vtl.cli import options


def evaluate(
    source: options.Source,
    truth: Annotated[
        Path,
        typer.Option(
            metavar="GT", help="A CTC folder with TRA, SEG or both, a corrected project, or other tracks."
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the scores as one JSON object.")] = False,
    workers: options.Workers = None,
) -> None:
    """Score tracks against ground truth."""
    from napari_vtl.cli.console import console_job
    from napari_vtl.io.tracks.formats import open_tracks
    from napari_vtl.pipeline.truth import score_against

    job = console_job(workers)
    scores = score_against(open_tracks(source, job), truth, job)
    if not scores:
        job.note("No measure is defined for this result and this ground truth.")
    if as_json:
        print(json.dumps({name: float(value) for name, value in scores.items()}, indent=2))
        return
    width = max(map(len, scores), default=0)
    for name, value in scores.items():
        print(f"{name:{width}}  {round(value, 4):.10g}")
