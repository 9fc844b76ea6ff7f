import os
import subprocess
import sys
from pathlib import Path

import pytest

from napari_vtl.model.opencv_check import opencv_problem

VTL = "from napari_vtl.cli.main import main; main()"
SAMPLE = Path(__file__).parents[2] / "sample_data" / "nuclei-2d" / "images.tif"


def install_another(folder):
    (folder / "opencv_python-4.8.dist-info").mkdir()
    (folder / "opencv_python-4.8.dist-info" / "METADATA").write_text("Name: opencv-python\nVersion: 4.8\n")


def test_another_opencv_that_works_is_left_alone(tmp_path, monkeypatch):
    install_another(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    assert not opencv_problem()


@pytest.mark.parametrize("another", [True, False])
def test_a_broken_opencv_gets_one_sentence_with_the_cure(tmp_path, another):
    (tmp_path / "cv2.py").write_text("raise ImportError('libGL.so.1')" if another else "")
    if another:
        install_another(tmp_path)
    path = os.pathsep.join([str(tmp_path), *sys.path])
    command = [sys.executable, "-c", VTL, "run", SAMPLE, "-o", tmp_path / "a.vtl"]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert f"`pip uninstall -y {'opencv-python ' * another}opencv-python-headless`" in done.stderr
