"""Install napari-vtl into .venv beside this folder, then show the sample or run the tests.

    python scripts/start.py [PATH]            napari, on PATH or on the tracked sample
    python scripts/start.py --test [ARGS]     the tests; ARGS go to pytest

It needs only Python, on Windows, macOS or Linux, and installs again only when pyproject.toml has changed.
"""

import ctypes.util
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
TORCH = "2.13.0"  # asked for first, since an index of one's own may have its build for the CPU

# What Qt and OpenGL need on Linux: each library, and its package on Debian and Ubuntu.
LIBRARIES = {
    "GL": "libgl1",
    "EGL": "libegl1",
    "GLX_mesa": "libglx-mesa0",
    "glib-2.0": "libglib2.0-0",
    "fontconfig": "libfontconfig1",
    "dbus-1": "libdbus-1-3",
    "X11-xcb": "libx11-xcb1",
    "xkbcommon-x11": "libxkbcommon-x11-0",
    "xcb-cursor": "libxcb-cursor0",
    "xcb-icccm": "libxcb-icccm4",
    "xcb-image": "libxcb-image0",
    "xcb-keysyms": "libxcb-keysyms1",
    "xcb-randr": "libxcb-randr0",
    "xcb-render-util": "libxcb-render-util0",
    "xcb-shape": "libxcb-shape0",
    "xcb-xinerama": "libxcb-xinerama0",
}


def main(arguments: list[str]) -> int:
    if arguments[:1] in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    if sys.version_info < (3, 11):  # noqa: UP036 - this runs before anything is installed
        sys.exit("napari-vtl needs Python 3.11 or newer.")
    testing = arguments[:1] == ["--test"]
    headless = sys.platform == "linux" and not (
        os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    )
    if sys.platform == "linux":
        install_system_packages(xvfb=testing and headless)
    install("dev" if testing else "gui")
    if not install_teaching():
        print("PyTorch could not be installed, so Teach is off. All else works.", flush=True)
    if testing:
        # At most four workers, since each opens its own napari window.
        pytest = [PYTHON, "-m", "pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "loadfile"]
        return subprocess.call([*pytest, *arguments[1:]], cwd=ROOT)
    return subprocess.call([PYTHON.with_name("vtl" + PYTHON.suffix), "gui", *arguments])


def install_system_packages(*, xvfb: bool) -> None:
    missing = [package for name, package in LIBRARIES.items() if not ctypes.util.find_library(name)]
    if not xvfb and missing == ["libglx-mesa0"]:  # a desktop may have another maker's driver
        return
    if xvfb and not shutil.which("Xvfb"):
        missing.append("xvfb")
    if not missing:
        return
    command = ["apt-get", "install", "-y", "--no-install-recommends", "libgl1-mesa-dri", *missing]
    if os.geteuid() == 0 and shutil.which("apt-get"):
        environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
        subprocess.call(["apt-get", "update"], env=environment)
        if subprocess.call(command, env=environment) == 0:
            return
    sys.exit(
        "napari needs system packages that are missing. On Debian or Ubuntu, run this and try again:\n"
        f"    sudo {' '.join(command)}"
    )


def install(extra: str) -> None:
    stamp = VENV / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {VENV}. The first time takes a few minutes.", flush=True)
    pip = [PYTHON, "-m", "pip"]
    if not (PYTHON.exists() and _succeeds([*pip, "--version"])) and not _succeeds(
        [sys.executable, "-m", "venv", VENV]
    ):
        sys.exit("Python could not make an environment. On Debian or Ubuntu, install python3-venv.")
    project = ["install", "--editable", f".[{extra}]"]
    # uv is several times as fast, but does not read pip's settings: with an index of one's own, pip it is.
    settings = subprocess.run([*pip, "config", "list"], capture_output=True, text=True).stdout
    done = (
        ".index-url" not in settings
        and _succeeds([*pip, "install", "--quiet", "uv"])
        and _succeeds([PYTHON, "-m", "uv", "pip", *project, "--python", PYTHON, "--compile-bytecode", "-q"])
    )
    if not done and not _succeeds([*pip, *project]):
        sys.exit("The installation failed; the messages above say why.")
    stamp.write_text(wanted)


def install_teaching() -> bool:
    """On Linux the usual build of PyTorch brings gigabytes for graphics cards, so the other is asked for."""
    import tomllib  # not at the top, where an older Python would fail before it is told so

    if _is_installed("torch", "onnx"):
        return True
    print("Installing PyTorch, for Teach.", flush=True)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--retries", "1"]  # each start tries it again
    uv = [PYTHON, "-m", "uv", "pip", "install", "--python", PYTHON, "-q"]
    has_torch = (
        sys.platform != "linux"
        or _is_installed("torch")
        or subprocess.run([*pip, f"torch=={TORCH}+cpu"], capture_output=True).returncode == 0
        or (_succeeds([*pip, "uv"]) and _succeeds([*uv, "--torch-backend", "cpu", "torch"]))
    )
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
    return has_torch and _succeeds([*pip, *extras["teach"]])


def _is_installed(*modules: str) -> bool:
    return _succeeds(
        [PYTHON, "-c", f"import importlib.util as u; exit(not all(map(u.find_spec, {modules})))"]
    )


def _succeeds(command: list) -> bool:
    return subprocess.call(command, cwd=ROOT) == 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
