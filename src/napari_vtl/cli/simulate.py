"""`vtl simulate`."""

from typing import Annotated

import typer

from napari_vtl.cli import options


def simulate(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="Such as nuclei-2d or nuclei-3d.")],
    output: options.FolderOutput,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Another seed gives another movie.")] = 0,
    workers: options.Workers = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Make a movie with exact ground truth."""
    from napari_vtl.cli.console import console_job, count
    from napari_vtl.io.ctc import TRUTH_FILES, write_ctc_truth
    from napari_vtl.io.images import write_movie
    from napari_vtl.io.outputs import Output
    from napari_vtl.simulate import scenarios

    job = console_job(workers)
    files = [r"images\.tif", *(f"truth/{pattern}" for pattern in TRUTH_FILES)]
    with Output(output, files=files, overwrite=overwrite).writing() as scratch:
        movie, truth = scenarios.simulate(scenario, seed, job)
        write_movie(movie, scratch / "images.tif")
        write_ctc_truth(truth, scratch / "truth", job, every_outline=True)
    print(f"Saved {count(len(movie), 'frame')} with {count(len(truth.tracks()), 'true track')} to {output}.")
