"""Fixtures for tests that open windows. gui.py has the helpers that drive them."""

import gc
import os
import shutil
import subprocess
import sys
import uuid

import pytest

os.environ["NAPARI_CONFIG"] = ""  # leave the developer's own napari settings alone


@pytest.fixture(autouse=True)
def recovery_folder(tmp_path_factory, monkeypatch):
    """Unnamed projects are kept here, never among the developer's own."""
    folder = tmp_path_factory.getbasetemp() / "recovery" / uuid.uuid4().hex
    monkeypatch.setenv("VTL_RECOVERY", str(folder))
    return folder


@pytest.fixture(scope="session")
def display():
    """A screen with OpenGL, which Qt's offscreen platform lacks: the user's own, or else Xvfb."""
    if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        yield
        return
    if not shutil.which("Xvfb"):
        pytest.fail("There is no display: install xvfb, or run `python scripts/start.py --test`.")
    # Xvfb picks a free number and prints it when ready. It ends when its last client, this process, has.
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1600x1000x24", "-nolisten", "tcp", "-terminate"]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    number = server.stdout.readline().strip()
    if not number:
        pytest.fail("Xvfb did not start.")
    os.environ.update(DISPLAY=f":{number}", QT_QPA_PLATFORM="xcb")
    yield
    server.stdout.close()


@pytest.fixture(scope="session")
def qapp_args(display):
    """pytest-qt asks for this before it starts Qt."""
    return ["napari-vtl-tests"]


@pytest.fixture(scope="session")
def window(qapp):
    """One napari window for all tests, since opening one takes seconds. Tests ask for `gui`."""
    import napari
    import napari.settings
    from qtpy.QtCore import Qt

    qapp.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)  # so that tests can answer them
    # On a busy machine, a tap on a mode's key would count as holding it, which switches only for a while.
    napari.settings.get_settings().application.hold_button_delay = 60
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    yield viewer
    viewer.close()


@pytest.fixture
def gui(window, qtbot, monkeypatch):
    """The window with no layers and a new panel."""
    from gui import Gui

    # The tests compile what they need themselves, and have no core to spare.
    monkeypatch.setattr("napari_vtl.widgets.app.panel.compile_in_background", lambda: None)
    gc.collect()
    gc.freeze()  # napari collects garbage for each layer that goes, and need not look through the libraries
    driver = Gui(window, qtbot)
    yield driver
    driver.reset()
