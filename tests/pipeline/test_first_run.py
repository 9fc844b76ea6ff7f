import subprocess
import sys

from napari_vtl.pipeline import first_run

# A new process, since this one has loaded the kernels of other tests.
FIRST_STEPS = """
import gc
import numpy as np
import napari_vtl as vtl
from napari_vtl.correct.editor import Editor
from napari_vtl.model.job import Job
from napari_vtl.model.kernels import _Kernel
from napari_vtl.model.movie import Movie
from napari_vtl.pipeline.rehearsal import rehearse
from napari_vtl.review.assessment import Assessment
from napari_vtl.review.queue import Review

def loaded():
    kernels = [each for each in gc.get_objects() if type(each) is _Kernel]
    return {(each.__name__, signature) for each in kernels for signature in each.signatures}

rehearse()
rehearsed = loaded()
for sample, pixel_size in (("nuclei-2d", 1), ("nuclei-3d", (5, 1, 1))):
    images = vtl.simulate_movie(sample)[0][:4]
    project = vtl.track_movie(images, pixel_size=pixel_size)
    editor, lineage = Editor(project), project.lineage
    review = Review(editor, Assessment.of(lineage, Movie.from_array(images), project.settings, Job()))
    nodes = [node for node in lineage.select(frame=2) if editor.find.predecessor(node) is not None]
    editor.cut(nodes[0])
    editor.split(nodes[1])
    editor.paint(2, np.indices((2,) * (images.ndim - 1)).reshape(images.ndim - 1, -1).T, 1)
    editor.undo()
    review.next()
    lineage.label_frame(2)
print(len(rehearsed), *(name for name, _ in loaded() - rehearsed), sep="\\n")
"""


def test_the_rehearsal_leaves_nothing_for_a_first_tracking_and_its_edits_to_compile():
    count, *missed = subprocess.check_output([sys.executable, "-c", FIRST_STEPS], text=True).splitlines()
    assert int(count) > 10 and not missed


def test_compiling_in_the_background_runs_the_rehearsal_once(monkeypatch):
    exit_codes = []
    call = subprocess.call
    monkeypatch.setattr(subprocess, "call", lambda *args, **kwargs: exit_codes.append(call(*args, **kwargs)))
    first_run.compile_in_background().join()  # a panel may have started it already
    first_run.compile_in_background.cache_clear()
    exit_codes.clear()
    for _ in range(2):
        first_run.compile_in_background().join()
    assert exit_codes == [0]
