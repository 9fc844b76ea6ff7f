"""Running `vtl` inside a test."""

import pytest

from napari_vtl.cli.main import main


def exit_status(arguments):
    with pytest.raises(SystemExit) as ended:
        main(arguments)
    return ended.value.code
