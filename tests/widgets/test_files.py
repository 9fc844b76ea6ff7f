"""Files and layers through napari's Open and Save, and the Details button."""

import dask.array
import numpy as np
import other_programs as others
import pytest
import tifffile
from napari.layers import Labels, Points
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog
from saved_movies import pixels, save_ome_zarr
from small_project import small_project

from napari_vtl.io.tracks.formats import export, open_tracks
from napari_vtl.model.job import Job
from napari_vtl.widgets.layers.layer_movies import movie_loader
from napari_vtl.widgets.layers.result_layers import TRACKS
from napari_vtl.widgets.segment.segment_tab import SegmentTab
from napari_vtl.widgets.track.track_tab import TrackTab

NAMES = {"ctc": "a.ctc", "csv": "a.csv", "geff": "a.geff", "trackmate": "a.xml", "labels": "a.tif"}


def drop(gui, path):
    gui.viewer.open(path, plugin="napari-vtl")
    gui.wait()


def give_details(gui, **values):
    def fill(dialog):
        for key, value in values.items():
            assert key in dialog.form.editors
            dialog.form.edited.emit(key, value)

    button = gui.tab(SegmentTab).details_button
    gui.answer(fill)
    gui.run(button)


def current_movie(gui):
    return movie_loader(gui.opened.image)(Job())


@pytest.mark.parametrize("format", NAMES)
def test_tracks_are_dropped_on_their_movie_corrected_and_saved(gui, tmp_path, format):
    tifffile.imwrite(tmp_path / "images.tif", pixels(4, 20, 30), photometric="minisblack")
    export(small_project(), format, tmp_path / NAMES[format], Job())
    drop(gui, tmp_path / "images.tif")
    drop(gui, tmp_path / NAMES[format])
    workspace = gui.workspace
    assert gui.error == "" and workspace.opened.project_layer is workspace.opened.image
    assert workspace.opened.project.images.path == tmp_path / "images.tif"
    lineage = workspace.opened.project.lineage
    workspace.opened.edit(lambda editor: editor.cut(np.flatnonzero(lineage.track == 2)[-1]))
    saved = tmp_path / f"saved {NAMES[format]}"
    assert gui.viewer.layers.save(str(saved), plugin="napari-vtl") == [str(saved)]
    assert len(open_tracks(saved, Job()).lineage.tracks()) == 5


def test_another_plugins_tracks_and_labels_are_saved(gui, tmp_path):
    lineage = small_project().lineage
    cells = lineage.select()
    gui.viewer.add_labels(np.stack([lineage.label_frame(frame) for frame in range(4)]))
    rows = np.c_[lineage.track[cells], lineage.frame[cells], lineage.positions(cells)]
    gui.viewer.add_tracks(rows, graph={3: [1], 4: [1]})
    gui.viewer.layers.save(str(tmp_path / "a.xml"))
    saved = open_tracks(tmp_path / "a.xml", Job()).lineage
    assert saved.tracks()["parent"].tolist() == [0, 0, 1, 1] and set(saved.sizes(saved.select())) == {7}


def test_3d_tracks_run_along_time_and_not_along_z(gui, tmp_path):
    (tmp_path / "a.csv").write_text("track_id,z,t,y,x\n1,9,0,3,4\n1,7,1,3,5\n1,8,2,3,6")
    drop(gui, tmp_path / "a.csv")
    assert gui.display.layers.get(TRACKS).data.tolist() == [
        [1, 0, 9, 3, 4],
        [1, 1, 7, 3, 5],
        [1, 2, 8, 3, 6],
    ]


def test_a_dropped_file_with_unclear_axes_is_settled_in_the_details(gui, tmp_path):
    tifffile.imwrite(tmp_path / "--axes.tif", pixels(5, 2, 20, 30))
    drop(gui, tmp_path / "--axes.tif")
    assert "--axes.tif has the shape" in gui.error and "Details… > Axes" in gui.error
    give_details(gui, axes="TCYX", channel=1)
    assert np.array_equal(gui.opened.image.data, pixels(5, 2, 20, 30)[:, 1]) and "as TCYX" in gui.notes


def test_an_ome_zarr_shows_its_first_channel_and_may_be_labels(gui, tmp_path):
    save_ome_zarr(tmp_path / "a.zarr", pixels(3, 2, 20, 30), "tcyx", [1, 1, 0.5, 0.5])
    drop(gui, tmp_path / "a.zarr")
    assert "several channels" in gui.notes and tuple(gui.opened.image.scale) == (1, 0.5, 0.5)
    give_details(gui, channel=1, labels=True)
    (layer,) = gui.display.input_layers(Labels)
    assert np.array_equal(layer.data, pixels(3, 2, 20, 30)[:, 1])


@pytest.mark.parametrize("dropped", [True, False])
def test_a_table_that_may_count_from_1_is_settled_in_the_details(gui, tmp_path, dropped):
    gui.viewer.add_image(pixels(9, 20, 30))
    (tmp_path / "a.csv").write_text("frame,y,x\n" + "".join(f"{t},5,{t}\n" for t in range(1, 9)))
    if dropped:
        drop(gui, tmp_path / "a.csv")
    else:
        gui.run(gui.tab(TrackTab).table_button, path=tmp_path / "a.csv")
        gui.click(gui.tab(TrackTab).track_button)
        gui.wait()
    assert "Details… > First frame" in gui.error
    give_details(gui, first_frame=1, position_unit="pixels")
    if dropped:
        assert gui.display.input_layers(Points)[0].data[0].tolist() == [0, 5, 1]
    else:
        gui.run(gui.tab(TrackTab).track_button)
        assert gui.opened.project.lineage.frame.min() == 0


def test_dask_multiscale_and_colour_layers(gui):
    array = pixels(3, 20, 30, dtype=np.uint8)
    lazy = dask.array.from_array(array, chunks=(1, 20, 30))
    for data, options in [
        (lazy, {}),
        ([lazy, lazy[:, ::2, ::2]], {"multiscale": True}),
        (np.stack([0 * array, array, 0 * array], axis=-1), {"rgb": True}),
    ]:
        gui.opened.set_image(gui.viewer.add_image(data, **options))
        assert np.array_equal(np.stack(list(current_movie(gui))), array)


def test_a_layer_with_five_axes_and_no_file(gui):
    array = pixels(3, 2, 5, 20, 30)
    gui.viewer.add_image(dask.array.from_array(array), scale=(1, 1, 2, 0.5, 0.5))
    gui.click(gui.tab(SegmentTab).segment_button)
    assert "Details" in gui.error
    give_details(gui, axes="TCZYX", channel=1)
    movie = current_movie(gui)
    assert np.array_equal(movie.read(2), array[2, 1]) and movie.grid.spacing == (2, 0.5, 0.5)


def test_every_file_of_one_drop_is_opened(gui, tmp_path):
    paths = [tmp_path / name for name in ("t2.tif", "broken.tif", "t10.tif")]
    for number, path in enumerate(paths):
        tifffile.imwrite(path, pixels(20, 30) + number)
    paths[1].write_text("no image")
    gui.viewer.open(paths, plugin="napari-vtl")
    gui.wait()
    assert [layer.name for layer in gui.viewer.layers] == ["t2", "t10"]
    assert "broken.tif" in gui.panel.status.warning.text()
    gui.viewer.open([paths[2], paths[0]], stack=True, plugin="napari-vtl")
    gui.wait()
    assert np.array_equal(gui.opened.image.data, [pixels(20, 30), pixels(20, 30) + 2])


@pytest.mark.parametrize("tracked", [True, False])
def test_save_all_layers_writes_in_each_of_the_kinds_on_offer(gui, tmp_path, monkeypatch, tracked):
    tifffile.imwrite(tmp_path / "images.tif", pixels(4, 20, 30), photometric="minisblack")
    drop(gui, tmp_path / "images.tif")
    if tracked:
        gui.opened.set_project(small_project(), gui.opened.image)
    else:
        gui.display.layers.show_detections(small_project().lineage.detections, gui.opened.image)
    kinds, chosen = [], []

    def choose(*_, filter, **__):
        kinds[:] = [kind for kind in filter.split(";;") if "svg" not in kind]  # which takes no movie
        assert filter.startswith("VTL")
        chosen.append(kinds[len(chosen)])
        return str(tmp_path / f"saved {len(chosen)}"), chosen[-1]  # as typed, without an ending

    monkeypatch.setattr(QFileDialog, "getSaveFileName", choose)
    (action,) = [one for one in gui.viewer.window.file_menu.actions() if "All Layers" in one.text()]
    while not chosen or len(chosen) < len(kinds):
        action.setEnabled(True)
        action.trigger()
        (written,) = tmp_path.glob(f"saved {len(chosen)}*")
        if "Outlines" in chosen[-1]:
            assert np.array_equal(tifffile.imread(written), gui.viewer.layers[-1].data[:])
        elif "each layer" in chosen[-1]:
            assert np.array_equal(tifffile.imread(written / "images.tif"), pixels(4, 20, 30))
            assert (
                len(open_tracks(written / f"{gui.display.layers.get(TRACKS).name}.csv", Job()).lineage) == 7
            )
        elif "VTL" in chosen[-1]:
            assert len(open_tracks(written, Job()).lineage.tracks()) >= 4
        elif written.is_dir():
            assert np.array_equal(tifffile.imread(written / "images.tif"), pixels(4, 20, 30))
    assert sum("VTL" in kind for kind in kinds) == (8 if tracked else 1)


def test_all_layers_are_saved_to_a_folder(gui, tmp_path):
    gui.viewer.add_image(others.images_of(others.THREE), name="movie")
    gui.viewer.add_tracks([(c.track, c.t, c.y, c.x) for c in others.cells_of(others.THREE)], name="../tracks")
    movie, tracks = gui.viewer.layers.save(str(tmp_path / "all"))
    assert np.array_equal(tifffile.imread(movie), others.images_of(others.THREE))
    assert others.found(open_tracks(tracks, Job()).lineage) == others.expected(others.THREE)
    assert len(list((tmp_path / "all").iterdir())) == 2


def use_details(gui, use):
    """`use` gets the dialog, and a function that waits for its preview and returns what that says."""

    def fill(dialog):
        def verdict():
            gui.qtbot.waitUntil(lambda: not dialog.preview.busy, timeout=60_000)
            return dialog.preview.verdict.text()

        assert dialog.width() <= 1366 and dialog.height() <= 700
        use(dialog, verdict)

    gui.answer(fill)
    gui.run(gui.tab(SegmentTab).details_button)


def test_the_columns_of_a_table_are_named_over_a_preview(gui, tmp_path):
    gui.viewer.add_image(others.images_of(others.DIVIDING))
    rows = [
        [well, c.track, c.t, c.x, c.y, c.mother]
        for well, scene in (("eins", others.TWO), ("zwei", others.DIVIDING))
        for c in others.cells_of(scene)
    ]
    drop(gui, others.save_rows(tmp_path / "a.csv", ["Schale,Zelle,Bild,Links,Oben,Mutter"], rows))
    assert "Details… > Columns" in gui.error

    def name_columns(dialog, verdict):
        assert "Choose above" in verdict() and dialog.preview.grid.item(1, 3).text() == "52"
        for menu, entry in zip(
            dialog.preview.menus, ["Well", "Track", "Frame", "X", "Y", "Mother"], strict=True
        ):
            menu.setCurrentIndex(menu.findText(entry, Qt.MatchFlag.MatchStartsWith))
            menu.activated.emit(menu.currentIndex())
        assert "(eins) as 10 points" in verdict()
        gui.choose(dialog.series, "zwei")
        assert "(zwei) as 17 points" in verdict()
        picture = dialog.preview.picture.pixmap().toImage()
        zoom = picture.width() / others.SHAPE[1]
        ring = picture.pixelColor(round(12.5 * zoom + 3.5), round(10.5 * zoom))  # around the first cell
        assert ring.red() > 1.5 * ring.green()

    use_details(gui, name_columns)
    assert others.found(gui.opened.project.lineage) == others.expected(others.DIVIDING)


def test_a_folder_shows_how_it_is_understood_and_takes_a_pattern(gui, tmp_path):
    plate = pixels(3, 5, 20, 30)
    drop(gui, others.save_files(tmp_path, {f"a_{t}_{z}.tif": plate[t, z] for t, z in np.ndindex(3, 5)}))
    assert "Details… > Pattern" in gui.error

    def choose_pattern(dialog, verdict):
        assert "do not say which number is time" in verdict()
        gui.choose(dialog.preview.pattern, "{t}_{z}")
        assert verdict() == "1 movie. This one has 3 frames, 5 slices."
        assert [dialog.preview.grid.item(6, at).text() for at in range(4)] == ["a_1_1.tif", "0", "1", "1"]

    def type_pattern(dialog, verdict):
        verdict()
        (line := dialog.preview.pattern.lineEdit()).selectAll()
        gui.qtbot.keyClicks(line, "a_{well}_{t}\r")
        assert verdict().startswith("3 movies") and dialog.isVisible()
        gui.choose(dialog.series, "a_2_0")

    use_details(gui, choose_pattern)
    assert np.array_equal(gui.opened.image.data, plate)
    use_details(gui, type_pattern)
    assert np.array_equal(gui.opened.image.data, plate[2]) and len(gui.viewer.layers) == 1


def test_masks_and_rois_come_as_labels_to_track(gui, tmp_path):
    images, labels = others.images_of(others.THREE), others.labels_of(others.THREE)
    for ending, stack in ((".tif", images), ("_cp_masks.png", labels)):
        others.save_files(tmp_path / "frames", {f"t{t}{ending}": frame for t, frame in enumerate(stack)})
    drop(gui, tmp_path / "frames")
    drop(gui, others.save_rois(tmp_path / "RoiSet.zip"))
    masks, rois = sorted(gui.display.input_layers(Labels), key=lambda layer: layer.name == "RoiSet")
    assert np.array_equal(gui.opened.image.data, images) and np.array_equal(masks.data, labels)
    assert np.count_nonzero(rois.data[4]) == 3 * 49
