import numpy as np
import pytest
from balls import ball_labels, overlaps, photograph
from napari.layers import Image
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QApplication
from scipy import ndimage

from napari_vtl.model.settings import Settings
from napari_vtl.widgets.layers.preview_layers import OUTLINES, SPOTS
from napari_vtl.widgets.segment.segment_tab import SegmentTab
from napari_vtl.widgets.segment.teach_tab import TeachTab
from napari_vtl.widgets.track.track_tab import TrackTab

CENTRES = [(25, 25), (30, 95), (85, 35), (90, 100)]
LABELS = ball_labels((120, 130), CENTRES, 20)


@pytest.fixture
def image(gui):
    frames = [photograph(LABELS), photograph(LABELS * (LABELS < 4), seed=1)]
    return gui.viewer.add_image(np.array(frames), scale=(1, 0.5, 0.5), translate=(0, 40, -10))


def settled(gui):
    preview = gui.workspace.preview
    for _ in range(2):  # the last answer is still on its way when the thread ends
        gui.qtbot.waitUntil(lambda: not preview.busy, timeout=120_000)
        QApplication.processEvents()
    return preview


def click_on(gui, image, pixel):
    camera, canvas = gui.viewer.scene.camera, gui.canvas
    y, x = (np.array(image.data_to_world((0, *pixel))[1:]) - camera.center[1:]) * camera.zoom
    gui.qtbot.mouseClick(
        canvas, Qt.MouseButton.LeftButton, pos=canvas.rect().center() + QPoint(int(x), int(y))
    )


def test_outlines_follow_the_frame_and_a_slider_and_leave_with_the_tab(gui, image):
    tab = gui.tab(SegmentTab)
    gui.viewer.dims.set_point(0, 0)
    preview = settled(gui)
    layer = preview.layers.get(OUTLINES)
    assert preview.status == "4 cells in this frame" and gui.viewer.layers.selection.active is image
    assert layer.data[0].any() and not layer.data[0][CENTRES[0]] and not layer.data[1].any()
    assert layer.data_to_world((0, 9, 9)) == image.data_to_world((0, 9, 9))
    assert gui.setup.settings == Settings()
    gui.viewer.dims.set_point(0, 1)
    assert settled(gui).status == "3 cells in this frame"

    slider = tab.form.editors["segment.min_width"].slider
    for position in range(slider.value(), slider.maximum() + 1):
        slider.setValue(position)
        assert tab.isEnabled()
    assert gui.setup.settings.segment.min_width == 1.2
    assert settled(gui).glimpse.count == 0 and not layer.data[1].any()
    gui.tab(TrackTab)
    settled(gui)
    assert list(gui.viewer.layers) == [image]


def test_an_intermediate_image_is_a_layer_but_no_movie(gui, image):
    row = gui.tab(SegmentTab).preview_row
    gui.viewer.dims.set_point(0, 0)
    row.steps_menu.aboutToShow.emit()
    next(action for action in row.steps_menu.actions() if action.text() == "Chance of a cell").toggle()
    settled(gui)
    filtered = gui.viewer.layers["Chance of a cell"]
    assert filtered.data[0][CENTRES[0]] > filtered.data[0][60, 65]
    assert gui.display.input_layers(Image) == [image]
    gui.viewer.layers.remove(filtered)
    gui.viewer.layers.remove(OUTLINES)
    settled(gui)
    assert list(gui.viewer.layers) == [image] and not row.switch.isChecked()
    gui.viewer.layers.clear()
    gui.viewer.add_image(photograph(LABELS))
    assert settled(gui).glimpse.count == 4


def test_a_stack_is_previewed_where_the_user_looks(gui):
    balls = ball_labels((6, 128, 128), [(8, 30, 30), (8, 80, 90)], 22, aspect=(3, 1, 1))
    gui.setup.change_setting("segment.cell_diameter", 22.0)
    gui.viewer.add_image(photograph(np.tile(balls, (1, 2, 2)))[None], scale=(1, 3, 1, 1))
    gui.tab(SegmentTab)
    assert settled(gui).status == "8 cells in view"
    gui.viewer.scene.camera.center = (0, 208, 90)
    gui.viewer.scene.camera.zoom = max(gui.viewer.canvas.size) / 30
    preview = settled(gui)
    assert (
        preview.status == "1 cell in view" and preview.layers.get(OUTLINES).data[0, 3, 190:230, 70:110].any()
    )


def test_a_drawn_region_limits_the_cells(gui, image):
    tab = gui.tab(SegmentTab)
    gui.viewer.dims.set_point(0, 0)
    gui.click(tab.region_row.draw_button)
    gui.viewer.layers["Region"].add_rectangles(np.array([[2, 2], [58, 128]]))
    assert settled(gui).glimpse.count == 2
    gui.choose(tab.region_row.box, "whole image")
    assert settled(gui).glimpse.count == 4 and gui.setup.settings == Settings()


def test_presets_are_chosen_and_saved_and_show_their_own_settings(gui, image, tmp_path, monkeypatch):
    monkeypatch.setenv("VTL_PRESETS", str(tmp_path))
    tab = gui.tab(SegmentTab)
    gui.click(tab.form.advanced_button)
    gui.setup.change_setting("link.max_gap", 7)
    gui.choose(tab.preset_row.box, "Vesicle")
    assert gui.setup.settings.segment.method == "spots" and gui.setup.settings.link.max_gap == 7
    assert tab.form.editors["segment.spots.misfit"].isVisible()
    assert not tab.form.editors["segment.bandpass.clip"].isVisible()
    preview = settled(gui)
    assert len(preview.layers.get(SPOTS).data) == preview.glimpse.count and not preview.layers.get(OUTLINES)

    gui.setup.change_setting("segment.threshold", 9.0)
    assert tab.preset_row.box.currentText() == "Custom"
    gui.answer(lambda dialog: dialog.setTextValue("My spots"))
    gui.click(tab.preset_row.save_button)
    assert tab.preset_row.box.currentText() == "My spots" and (tmp_path / "my-spots.toml").exists()


def test_a_clicked_cell_becomes_the_template(gui, image):
    tab = gui.tab(SegmentTab)
    gui.viewer.dims.set_point(0, 0)
    assert not tab.template_button.isVisible()
    gui.setup.change_setting("segment.method", "template")
    gui.click(tab.template_button)
    click_on(gui, image, CENTRES[1])
    gui.wait()
    assert gui.error == "" and gui.setup.settings.segment.template.example != "auto"
    assert settled(gui).glimpse.count == 4


def test_clicked_and_painted_cells_tune_the_settings(gui, image):
    tab = gui.tab(TeachTab)
    tab.optimize_choice.click()
    box = tab.optimizing
    gui.viewer.dims.set_point(0, 0)
    gui.click(box.optimize_button)
    assert "no examples" in gui.error
    settled(gui)
    gui.click(tab.examples.click_button)
    gui.wait()
    for centre in (CENTRES[0], CENTRES[1], CENTRES[1]):  # the second is taken back
        click_on(gui, image, centre)
    layer = gui.viewer.layers["Example cells"]
    assert overlaps(LABELS, layer.data[0]).round().tolist() == [1, 0, 0, 0]
    gui.click(tab.examples.paint_button)
    assert gui.error == "" and layer.selected_label not in layer.data[0]
    layer.brush_size = 20
    click_on(gui, image, CENTRES[2])
    assert overlaps(LABELS, ndimage.label(layer.data[0])[0]).round().tolist() == [1, 0, 1, 0]

    gui.setup.change_setting("segment.method", "bandpass")
    gui.setup.change_setting("segment.edge_level", 0.97)
    before = gui.setup.settings
    box.rounds.setValue(2)
    # With all the usual settings ticked it would go over to the network.
    box.settings_list.rows["segment.min_peak"].setCheckState(0, Qt.CheckState.Unchecked)
    gui.run(box.optimize_button)
    scores = box.plot.score_curve.getData()[1]
    assert scores[-1] > scores[0] + 0.03 and "segment.edge_level" in box.plot.setting_curves
    assert overlaps(LABELS, settled(gui).glimpse.labels).min() > 0.85 and "did not learn from" in gui.notes
    gui.click(tab.undo_button)
    assert gui.setup.settings == before
