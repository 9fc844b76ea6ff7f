"""Getting a window ready for correcting, and using its tools."""

import tifffile
from flawed_tracks import centre, flawed_lineage, movie

from napari_vtl.io.projects.project_file import save_project
from napari_vtl.model.movie import ImageSource
from napari_vtl.model.project import Project
from napari_vtl.widgets.correct.correct_tab import CorrectTab
from napari_vtl.widgets.layers.result_layers import CELLS


def correcting(gui, lineage, image=True, **placement):
    layer = gui.viewer.add_image(movie(), **placement) if image else None
    gui.opened.set_project(Project(lineage=lineage), layer)
    return shown(gui)


def shown(gui):
    gui.canvas.setUpdatesEnabled(True)
    tab = gui.tab(CorrectTab)
    gui.settle()
    gui.viewer.reset_view()
    gui.settle()
    gui.canvas.setUpdatesEnabled(False)  # without a graphics card, drawing would take most of the time
    gui.go_to_frame(0)
    return tab


def opened(gui, path):
    gui.viewer.open(path, plugin="napari-vtl")
    gui.wait()
    return shown(gui)


def use(gui, key, frame, *names):
    """Take a tool, and click cells in whichever frames it leads to."""
    gui.go_to_frame(frame)
    gui.press(key)
    for name in names:
        gui.click_at(centre(name, gui.display.view.viewpoint.frame))


def label(gui, name, frame):
    return int(gui.display.layers.get(CELLS).data[(frame, *centre(name, frame))])


def saved(tmp_path):
    tifffile.imwrite(tmp_path / "movie.tif", movie(), imagej=True, metadata={"axes": "TYX"})
    project = Project(lineage=flawed_lineage(), images=ImageSource(path=tmp_path / "movie.tif"))
    save_project(project, tmp_path / "flawed.vtl")
    return tmp_path / "flawed.vtl"
