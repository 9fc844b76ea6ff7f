"""`vtl simulate`."""

from typing import Annotated

import typer

from napari_vtl.cli import options


def simulate(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="Such as nuclei-2d, nuclei-3d or vesicle.")
    ],
    output: options.FolderOutput,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Another seed gives another movie.")] = 0,
    density: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of particles: low, medium (the default) or high.")
    ] = None,
    snr: Annotated[float | None, typer.Option(metavar="X", help="Of particles: 4 unless given.")] = None,
    workers: options.Workers = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Make a movie with exact ground truth."""
    import numpy as np

    from napari_vtl.cli.console import console_job
    from napari_vtl.io.images.movies import write_movie
    from napari_vtl.io.images.tiff import write_tiff
    from napari_vtl.io.outputs import Output
    from napari_vtl.io.tracks.ctc import TRUTH_FILES, write_ctc_truth
    from napari_vtl.io.tracks.isbi import write_isbi
    from napari_vtl.model.errors import VtlError
    from napari_vtl.model.summary import counted
    from napari_vtl.simulate import scenarios
    from napari_vtl.simulate.particles import PARTICLE_SCENARIOS, particle_scenario, simulate_particles

    job = console_job(workers)
    if scenario in scenarios.SCENARIOS and (density, snr) != (None, None):
        raise VtlError(
            f"--density and --snr are for the particle scenarios: {', '.join(PARTICLE_SCENARIOS)}."
        )
    files = [r"images\.tif", r"truth\.xml", *(f"truth/{pattern}" for pattern in TRUTH_FILES)]
    with Output(output, files=files, overwrite=overwrite).writing() as scratch:
        if scenario in PARTICLE_SCENARIOS:
            particles = particle_scenario(scenario, density or "medium", 4.0 if snr is None else snr)
            movie, truth = simulate_particles(particles, seed)
            write_isbi(truth, scratch / "truth.xml", job)
        else:
            movie, truth = scenarios.simulate(scenario, seed, job)
            write_ctc_truth(truth, scratch / "truth", job, every_outline=True)
        if others := scenarios.more_channels(scenario, seed, job):
            frames = (np.stack(channels, axis=-3) for channels in zip(movie, *others, strict=True))
            write_tiff(scratch / "images.tif", frames, len(movie), movie.grid)
        else:
            write_movie(movie, scratch / "images.tif")
    print(
        f"Saved {counted(len(movie), 'frame')} with {counted(len(truth.tracks()), 'true track')} to {output}."
    )
