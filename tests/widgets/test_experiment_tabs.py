import pandas as pd
from experiment import write_well
from qtpy.QtCore import QPoint, Qt
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QLineEdit, QMessageBox
from small_project import small_project

from napari_vtl.io.projects.project_file import open_project, save_project
from napari_vtl.model.lineage import Fate
from napari_vtl.pipeline.batch_folder import Batch, BatchMovie, open_batch, save_batch
from napari_vtl.widgets.results.analyze_tab import AnalyzeTab
from napari_vtl.widgets.results.batch_tab import BatchTab

PATIENCE_MS = 300_000


def settle(gui, tab):
    gui.qtbot.waitUntil(lambda: tab.live.is_current and not tab.plot_timer.isActive(), timeout=PATIENCE_MS)
    assert gui.error == ""


def show(gui, tab, plot, **choices):
    for box, text in [(tab.plot_box, plot), *((tab.boxes[field], text) for field, text in choices.items())]:
        settle(gui, tab)
        gui.choose(box, text)
    settle(gui, tab)
    tab.canvas.draw()


def click_at(gui, tab, x, y):
    left, up = tab.canvas.figure.axes[0].transData.transform((x, y))
    place = QPoint(round(left), tab.canvas.height() - round(up))
    gui.qtbot.mouseClick(tab.canvas, Qt.MouseButton.LeftButton, pos=place)
    gui.wait()


def pick(gui, button, text, *, path=None):
    if path is not None:
        gui.answer(lambda dialog: dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path)))
    next(action for action in button.menu().actions() if text in action.text()).trigger()
    gui.wait()
    assert gui.error == ""


def finish(gui, tab):
    gui.qtbot.waitUntil(lambda: not tab.session.runner.busy, timeout=PATIENCE_MS)
    gui.wait()
    return [tab.rows.topLevelItem(row).text(2) for row in range(tab.rows.topLevelItemCount())]


def test_plots_select_cells_follow_edits_and_are_saved(gui, tmp_path, monkeypatch):
    tab = gui.tab(AnalyzeTab)
    settle(gui, tab)
    assert "no tracks" in tab.about.text() and not tab.save_button.isEnabled()
    gui.opened.set_project(small_project(), None)
    show(gui, tab, "Over time", measurement="Area")
    show(gui, tab, "Lineage trees")
    click_at(gui, tab, 16, 2)  # track 2, in its last frame
    assert gui.opened.selected_node == 6 and gui.viewer.dims.current_step[0] == 3

    show(gui, tab, "Deaths")
    assert max(tab.canvas.figure.axes[0].lines[0].get_ydata()) == 1
    gui.opened.edit(lambda editor: editor.set_fate(4, Fate.LEAVES))
    settle(gui, tab)
    assert max(tab.canvas.figure.axes[0].lines[0].get_ydata()) == 0

    gui.click(tab.enlarge_button)
    assert tab.canvas.window() is tab.enlarged
    gui.click(tab.enlarge_button)
    pick(gui, tab.save_button, "PDF", path=tmp_path / "deaths.pdf")
    assert pd.read_csv(tmp_path / "deaths_data.csv")["time_min"].tolist() == [0, 5, 10, 15]
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", opened.append)
    gui.run(tab.report_button, path=tmp_path / "report")
    assert "has corrections" in (tmp_path / "report" / "report.html").read_text("utf-8") and len(opened) == 1


def test_a_click_in_a_batchs_plot_opens_that_movie(gui, tmp_path):
    batch = Batch(folder=tmp_path)
    for movie in batch.enlist([BatchMovie(images=tmp_path / f"{n}.tif", condition=n) for n in "ab"]):
        save_project(small_project(), batch.project_path(movie))
    save_batch(batch)
    tab = gui.tab(AnalyzeTab)
    tab.session.use_folder(tmp_path)
    gui.qtbot.waitUntil(lambda: not tab.session.runner.busy, timeout=PATIENCE_MS)
    show(gui, tab, "Distribution", measurement="Lifetime", style="Scatter")
    click_at(gui, tab, 1 - 0.19, 20)
    assert gui.opened.project_path == tmp_path / "b.vtl"
    assert gui.opened.project.lineage.track[gui.opened.selected_node] == 2


def test_a_batch_is_run_and_a_double_click_opens_a_movie(gui, tmp_path, monkeypatch):
    for seed in range(2):
        write_well(tmp_path / f"A{seed}.tif", seed)
    (tmp_path / "bad.tif").write_text("junk")
    (tmp_path / "plate.csv").write_text("movie,condition,link.max_gap\nA0.tif,x,\nA1.tif,y,1\nbad.tif,y,")
    tab = gui.tab(BatchTab)
    pick(gui, tab.add_button, "table", path=tmp_path / "plate.csv")
    assert finish(gui, tab) == ["waiting", "waiting", "⚠ failed"]

    def open_second():
        place = tab.rows.visualItemRect(tab.rows.topLevelItem(1)).center()
        gui.qtbot.mouseClick(tab.rows.viewport(), Qt.MouseButton.LeftButton, pos=place)
        gui.qtbot.mouseDClick(tab.rows.viewport(), Qt.MouseButton.LeftButton, pos=place)
        gui.wait()

    tab.workers.setValue(1)
    gui.click(tab.run_button)
    assert finish(gui, tab) == ["done", "done", "⚠ failed"]
    assert tab.status.error.text().startswith("bad failed.")
    gui.workspace.opener.open(tmp_path / "A0.tif")
    gui.wait()
    open_second()
    assert gui.viewer.layers.index("A0") < gui.viewer.layers.index("A1") and gui.opened.image.visible
    second = tmp_path / "tracks" / "A1.vtl"
    assert gui.opened.project_path == second and gui.opened.image.name == "A1"
    assert gui.panel.tab_bar.step == "Correct"
    assert gui.setup.settings == open_batch(tmp_path / "tracks").settings  # not that movie's own

    gui.setup.change_setting("seed", 5)
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.Yes)
    gui.click(gui.tab(BatchTab).run_button)
    assert finish(gui, tab)[:2] == ["done", "done"]  # although one of them was open
    assert open_project(second).settings.seed == gui.opened.project.settings.seed == 5
    gui.opened.edit(lambda editor: editor.mark_not_a_cell(0))
    assert finish(gui, tab)[1] == "corrected"
