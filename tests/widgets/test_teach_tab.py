"""From a movie that the defaults get wrong to right tracks, by clicks alone."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import tifffile
from balls import overlaps
from lessons import CELLS, THINGS, cell_labels, striped_movie

from napari_vtl.teach import lesson
from napari_vtl.teach.using import can_teach
from napari_vtl.widgets.segment.segment_tab import SegmentTab
from napari_vtl.widgets.segment.teach_tab import TeachTab
from napari_vtl.widgets.track.track_tab import TrackTab


@pytest.mark.skipif(not can_teach(), reason="PyTorch is not installed")
def test_clicks_and_strokes_teach_it_to_leave_out_what_is_not_a_cell(gui, tmp_path, monkeypatch):
    monkeypatch.setattr(lesson, "teach", partial(lesson.teach, steps=36, seconds=np.inf))
    tifffile.imwrite(tmp_path / "movie.tif", striped_movie(), imagej=True, metadata={"axes": "TYX"})
    gui.pick(gui.tab(SegmentTab).open_button, "A movie, project or tracks file…", path=tmp_path / "movie.tif")
    tab, preview, shown = gui.tab(TeachTab), gui.workspace.preview, set()
    gui.qtbot.waitUntil(lambda: preview.glimpse is not None, timeout=120_000)
    assert preview.glimpse.count > 9

    gui.run(tab.examples.click_button)
    gui.click_at(*CELLS[:4])
    gui.click(tab.examples.stroke_button)
    for y, x in THINGS[:4]:
        gui.drag((y, x - 6), (y, x + 6))
    preview.worker.answered.connect(
        lambda _, asked, __: shown.add(asked.settings.segment.network.fingerprint)
    )
    gui.run(tab.teaching.teach_button)
    assert re.search(r"strokes: from [234] to 0", tab.teaching.verdict.text()) and len(shown) > 1

    gui.run(gui.tab(TrackTab).track_button)
    lineage = gui.opened.project.lineage
    assert len(lineage.tracks()) == 6 and len(lineage.select()) == 24
    assert overlaps(cell_labels(3), lineage.label_frame(3)).min() > 0.75
    assert Path(gui.opened.project.settings.segment.network.file) == tmp_path / "movie-1.vtlseg"

    taught, box = gui.setup.settings, gui.tab(SegmentTab).preset_row.box
    gui.choose(box, "Automatic")
    gui.answer_later(tmp_path / "movie-1.vtlseg")
    gui.choose(box, "A taught segmenter")
    assert gui.setup.settings == taught and box.currentText() == "Taught: movie-1"


def test_without_pytorch_the_button_says_how_to_get_it(gui, monkeypatch):
    for module in ("teach.using", "widgets.segment.teach_box"):
        monkeypatch.setattr(f"napari_vtl.{module}.can_teach", lambda: False)
    button = gui.tab(TeachTab).teaching.teach_button
    gui.viewer.add_image(np.zeros((2, 9, 9)))
    gui.click(button)
    assert "needs PyTorch" in button.text() and "scripts/start.py" in gui.error
