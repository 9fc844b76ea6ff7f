"""The `vtl` command. Each subcommand imports what it needs when it runs, so that help comes at once."""

import atexit
import gc
import io
import logging
import sys
from collections.abc import Callable
from typing import Annotated, NoReturn

import typer

from napari_vtl._version import __version__
from napari_vtl.cli.batch import batch
from napari_vtl.cli.evaluate import evaluate
from napari_vtl.cli.export import export
from napari_vtl.cli.gui import gui
from napari_vtl.cli.link import link
from napari_vtl.cli.optimize import optimize
from napari_vtl.cli.report import report
from napari_vtl.cli.review import review
from napari_vtl.cli.run import run
from napari_vtl.cli.segment import segment
from napari_vtl.cli.simulate import simulate
from napari_vtl.cli.teach import teach
from napari_vtl.cli.train import train
from napari_vtl.cli.video import video
from napari_vtl.model.errors import VtlError

COMMANDS: list[Callable[..., None]] = [
    gui,
    run,
    segment,
    link,
    teach,
    optimize,
    train,
    review,
    export,
    evaluate,
    batch,
    report,
    video,
    simulate,
]

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,  # Rich would double the time that help takes
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in COMMANDS:
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"napari-vtl {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Segment and track cells in time-lapse microscopy."""


def main(arguments: list[str] | None = None) -> None:
    atexit.register(gc.freeze)  # spares a last collection of all that Numba loaded
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # a damaged file gets our own sentence
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a path may be in a script that the console lacks
    try:
        app(arguments, prog_name="vtl")
    except VtlError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename or 'A file'} cannot be used: {error.strerror or error}.")
    except MemoryError:
        _fail("The computer ran out of memory: try fewer --workers.")
    except (ImportError, AttributeError):
        from napari_vtl.model.opencv_check import opencv_problem

        if problem := opencv_problem():
            _fail(problem)
        raise


def _fail(sentence: str) -> NoReturn:
    from napari_vtl.cli.console import say

    say(f"Error: {sentence}")
    sys.exit(2)
