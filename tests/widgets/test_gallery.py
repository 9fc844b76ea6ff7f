import numpy as np
import pytest
from balls import ball_labels, photograph
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

from napari_vtl.model.settings import Settings
from napari_vtl.widgets.segment.gallery import Gallery
from napari_vtl.widgets.segment.segment_tab import SegmentTab
from napari_vtl.widgets.track.track_tab import TrackTab

LABELS = ball_labels((120, 130), [(25, 25), (30, 95), (85, 35), (90, 100)], 20)


@pytest.fixture
def image(gui):
    frames = [photograph(LABELS), photograph(LABELS * (LABELS < 4), seed=1)]
    return gui.viewer.add_image(np.array(frames), scale=(1, 0.5, 0.5), translate=(0, 40, -10))


def drag(gui, image, start, end):
    def place(pixel):
        camera = gui.viewer.scene.camera
        y, x = (np.array(image.data_to_world((0, *pixel))[1:]) - camera.center[1:]) * camera.zoom
        return gui.canvas.rect().center() + QPoint(round(x), round(y))

    QTest.mousePress(gui.canvas, Qt.MouseButton.LeftButton, pos=place(start))
    QTest.qWait(30)
    QTest.mouseMove(gui.canvas, place(end))
    QTest.qWait(30)
    QTest.mouseRelease(gui.canvas, Qt.MouseButton.LeftButton, pos=place(end))
    gui.settle()


def test_a_click_in_the_gallery_takes_that_method(gui, image):
    tab = gui.tab(SegmentTab)
    gui.viewer.dims.set_point(0, 1)
    gui.setup.change_setting("link.divisions", False)
    gui.run(tab.compare_button)
    gallery = tab.window().findChild(Gallery)
    assert all(tile.isEnabled() and not tile.icon().isNull() for tile in gallery.tiles.values())
    assert gallery.tiles["Network"].text().startswith("Network\n3 cells")
    gui.click(gallery.tiles["Bright field"])
    settings = gui.setup.settings
    assert (settings.segment.method, settings.link.divisions) == ("variance", False)
    assert settings.segment.cell_diameter == pytest.approx(20, abs=2)
    gui.choose(tab.preset_row.box, "Automatic")
    assert gui.setup.settings == Settings().changed({"link.divisions": False})


def test_closing_the_gallery_stops_its_work_and_changes_nothing(gui, image):
    tab = gui.tab(SegmentTab)
    gui.click(tab.compare_button)
    tab.window().findChild(Gallery).close()
    gui.wait()
    assert gui.error == "" and gui.setup.settings == Settings()


def test_the_circle_is_dragged_to_a_cells_size(gui, image):
    circle = gui.tab(SegmentTab).size_circle
    gui.setup.change_setting("segment.cell_diameter", 10.0)
    gui.click(circle)
    view = gui.viewer.scene.camera.center
    drag(gui, image, (25, 25), (25, 37))  # from a cell's middle
    assert gui.setup.settings.segment.cell_diameter == pytest.approx(24, abs=1)
    drag(gui, image, (25, 25), (85, 35))  # the whole circle
    drag(gui, image, (85, 47), (85, 51))  # its rim
    assert gui.setup.settings.segment.cell_diameter == pytest.approx(32, abs=1)
    assert circle.layer.data[0].mean(axis=0) == pytest.approx((85, 35), abs=1)
    assert gui.viewer.scene.camera.center == view
    gui.tab(TrackTab)
    assert "Cell size" not in gui.viewer.layers


def test_a_setting_of_the_chosen_method_keeps_that_method(gui, image):
    tab = gui.tab(SegmentTab)
    gui.run(tab.segment_button)
    assert tab.choice.text() == "Chosen from the movie: the network." and tab.choice.isVisible()
    assert gui.panel.status.warning.isHidden()
    gui.setup.change_setting("segment.threshold", 0.6)
    assert gui.setup.settings.segment.method == "network" and tab.choice.isHidden()


def test_a_warning_shows_after_segmenting_and_after_tracking(gui, image):
    gui.setup.set_settings(Settings().changed({"segment.threshold": 0.1, "segment.polarity": "dark"}))
    for tab, button in ((SegmentTab, "segment_button"), (TrackTab, "track_button")):
        gui.run(getattr(gui.tab(tab), button))
        assert gui.panel.status.warning.text().startswith("Warning: The outlines do not fit")
    assert gui.opened.project.warning
