import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import napari_vtl
from napari_vtl.model.kernels import kernel

CALLEE = """
from typing import NamedTuple
from napari_vtl.model.kernels import kernel

STEP, TABLE, FAR, UNUSED = 1, (10, 20), 100, 0

class Pair(NamedTuple):
    first: int
    second: int

@kernel
def inner(x):
    return x + STEP
"""
CALLER = """
import trial_callee
from trial_callee import TABLE, inner
from napari_vtl.model.kernels import kernel

@kernel
def outer(pair):
    return inner(pair.first) + TABLE[0] + trial_callee.FAR
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Write and import two modules. Returns their kernel's answer, and whether it had to be compiled."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "trial_caller.py").write_text(CALLER)

    def run(callee=CALLEE):
        (tmp_path / "trial_callee.py").write_text(callee)
        importlib.invalidate_caches()
        try:
            caller = importlib.import_module("trial_caller")
            return caller.outer(caller.trial_callee.Pair(0, 5)), bool(caller.outer.stats.cache_misses)
        finally:
            del sys.modules["trial_caller"], sys.modules["trial_callee"]

    return run


@pytest.mark.parametrize(
    ("old", "new", "answer"),
    [
        ("x + STEP", "x - STEP", 109),
        ("= 1,", "= 2,", 112),
        ("(10, 20)", "(30, 20)", 131),
        ("100", "200", 211),
        ("first: int\n    second: int", "second: int\n    first: int", 116),
    ],
)
def test_a_change_in_another_file_reaches_a_cached_kernel(install, old, new, answer):
    assert install() == (111, True)
    assert install(CALLEE.replace(old, new)) == (answer, True)


def test_other_changes_compile_nothing_and_old_code_does_not_pile_up(install, tmp_path):
    install()
    assert install("# moved down\n" + CALLEE.replace("100, 0", "100, 7")) == (111, False)
    install(CALLEE.replace("100", "200"))
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_replaced(install, tmp_path, ending):
    install()
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(path.read_bytes()[:40])
    assert [install(), install()] == [(111, True), (111, False)]


@pytest.mark.skipif(sys.platform != "linux", reason="Only there can the user's cache be moved")
def test_a_read_only_installation_uses_the_users_cache_or_none(install, tmp_path, monkeypatch):
    # Files in the place of the folders stop even the administrator.
    (tmp_path / "__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert [install(), install()] == [(111, True), (111, False)]
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "__pycache__"))
    assert [install(), install()] == [(111, True), (111, True)]


def test_a_kernel_is_compiled_once_for_all_the_integers_that_others_pass():
    @kernel
    def double(x):
        return 2 * x

    @kernel
    def total(values):
        return double(1) + double(-1) + double(values[0]) + double(len(values))

    assert total(np.array([5], np.int32)) == 12
    assert len(double._callee.signatures) == 1 and double(4) == 8


def test_an_upgrade_of_the_package_itself(tmp_path):
    """The linker's kernels read masks through a kernel of `model`."""
    package = Path(napari_vtl.__file__).parent
    shutil.copytree(package, tmp_path / "napari_vtl", ignore=shutil.ignore_patterns("__pycache__", "*.gz"))
    code = (
        "import numpy as np; from napari_vtl.link.mask_kernels import shared_pixels;"
        "row, box = np.zeros(1, int), np.zeros((1, 3), int);"
        "print(shared_pixels(row, row, box, box, box + 2, row, np.array([0b11100000], np.uint8))[0])"
    )

    def pixels():
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return int(subprocess.check_output([sys.executable, "-c", code], env=environment))

    assert pixels() == 3
    masks = tmp_path / "napari_vtl" / "model" / "masks.py"
    masks.write_text(masks.read_text("utf-8").replace("return (bits[", "return (~bits["), "utf-8")
    assert pixels() == 5
