"""What the commands print: progress and notes to standard error, results to standard output."""

import sys
from pathlib import Path

import numpy as np

from napari_vtl.model.job import Estimates, Job
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings
from napari_vtl.model.summary import describe_tracks

_LINE_WIDTH = 70


def console_job(workers: int | None) -> Job:
    stages = set()

    def show_progress(stage: str, done: int, total: int) -> None:
        if sys.stderr.isatty():
            line = f"{stage}: {done} of {total}" if done < total else ""
            print(f"\r{line:{_LINE_WIDTH}}\r", end="", file=sys.stderr, flush=True)
        elif stage not in stages:  # a log file gets one line for each stage
            stages.add(stage)
            say(f"{stage}...")

    return Job(workers=workers, on_progress=show_progress, on_note=say)


def say(sentence: str) -> None:
    over_progress = f"\r{'':{_LINE_WIDTH}}\r" if sys.stderr.isatty() else ""
    print(over_progress + sentence, file=sys.stderr, flush=True)


def print_estimates(estimates: Estimates) -> None:
    """With the keys that --set takes, so that the user can copy and change them."""
    units = {info.key: info.unit for info in Settings.describe()}
    if estimates:
        print("Estimated from the data:")
    for key, value in estimates.items():
        text = value if isinstance(value, str) else ", ".join(f"{number:.4g}" for number in np.ravel(value))
        print(f"  {key} = {f'[{text}]' if np.ndim(value) else text} {units.get(key, '')}".rstrip())


def print_saved(project: Project, path: Path) -> None:
    print_estimates(project.automatic)
    print(f"Saved {describe_tracks(project.lineage)} to {path}.")
