from dataclasses import replace

import numpy as np
from balls import ball_labels

from napari_vtl.io.projects.presets import load_preset
from napari_vtl.simulate.particles import particle_scenario, simulate_particles
from napari_vtl.widgets.track.track_tab import TrackTab


def shown(tab):
    editors = tab.form.editors.items()
    return {key for key, editor in editors if not getattr(editor, "native", editor).isHidden()}


def test_only_the_chosen_trackers_settings_are_shown(gui):
    tab = gui.tab(TrackTab)
    assert {key.partition(".")[0] for key in shown(tab)} == {"tracker", "seed", "link"}
    gui.choose(tab.form.editors["tracker"].native, "gm-phd")
    assert {key.partition(".")[0] for key in shown(tab)} == {"tracker", "seed", "gm_phd"}
    assert "vesicles" in tab.suits_label.text() and "gm_phd.speed" in shown(tab)
    gui.choose(tab.form.editors["gm_phd.motion"].native, "brownian")
    assert "gm_phd.speed" not in shown(tab)


def test_spots_are_tracked_and_a_tracker_without_detections_segments_nothing(gui):
    particles = replace(particle_scenario("vesicle"), shape=(64, 64), count=3, frame_count=12, step=0.7)
    gui.viewer.add_image(np.stack(list(simulate_particles(particles, 0)[0])))
    tab = gui.tab(TrackTab)
    gui.choose(tab.form.editors["tracker"].native, "pixel-dp")
    gui.run(tab.track_button)
    assert gui.setup.detections is None and len(gui.opened.project.lineage.tracks())

    gui.setup.set_settings(load_preset("vesicle"))
    gui.run(tab.track_button)
    assert not gui.setup.detections.has_outlines and len(gui.opened.project.lineage.tracks())
    assert "gm_phd.step_size" in gui.setup.estimates


def test_a_layer_of_labels_is_post_processed_if_that_is_ticked(gui):
    labels = np.array([ball_labels((60, 70), [(30, 30)], 24)] * 3)
    labels[:, 29:32, 29:32] = 0
    gui.viewer.add_labels(labels)
    tab = gui.tab(TrackTab)
    gui.click(tab.form.editors["segment.postprocess"].native)
    gui.run(tab.track_button)
    assert gui.opened.project.lineage.label_frame(1)[30, 30] and gui.setup.settings.segment.method == "auto"
