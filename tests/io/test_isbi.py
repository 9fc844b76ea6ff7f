import numpy as np
import pytest

from napari_vtl.io.tracks.formats import export, open_tracks
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.project import Project
from napari_vtl.simulate.particles import Particles, simulate_particles


def read(tmp_path, particles, head=""):
    path = tmp_path / "tracks.xml"
    path.write_text(f'{head}<root><TrackContestISBI2012 SNR="4">{particles}</TrackContestISBI2012></root>')
    return open_tracks(path, Job()).lineage


@pytest.mark.parametrize(("shape", "count"), [((40, 50), 6), ((5, 40, 50), 6), ((40, 50), 0)])
def test_tracks_come_back_as_they_were_written(shape, count, tmp_path):
    truth = simulate_particles(Particles(shape=shape, frame_count=8, count=count), 0)[1]
    export(Project(lineage=truth), "isbi", tmp_path / "tracks.xml", Job())
    back = open_tracks(tmp_path / "tracks.xml", Job()).lineage
    ours, theirs = (np.lexsort((lineage.frame, lineage.track)) for lineage in (truth, back))
    np.testing.assert_array_equal(
        back.nodes[["frame", "track"]][theirs], truth.nodes[["frame", "track"]][ours]
    )
    np.testing.assert_allclose(back.positions(theirs), truth.positions(ours), atol=1e-4)


def test_detections_may_be_out_of_order_and_skip_frames(tmp_path):
    lineage = read(
        tmp_path, '<particle><detection t="3" x="7.5" y="2"/><detection t="0" x="4" y="1"/></particle>'
    )
    assert lineage.frame.tolist() == [0, 3] and lineage.predecessor.tolist() == [-1, 0]
    assert lineage.detections.position.tolist() == [[1, 4], [2, 7.5]]


@pytest.mark.parametrize(
    ("detections", "message"),
    [
        ('<detection t="0" x="1"/>', "without y"),
        ('<detection t="0.5" x="1" y="1"/>', "not a whole frame"),
        ('<detection t="0" x="nan" y="1"/>', "missing"),
        ('<detection t="0" x="left" y="1"/>', "damaged"),
        ('<detection t="0" x="1" y="1"/>' * 2, "two places in frame 0"),
    ],
)
def test_faults_are_named(detections, message, tmp_path):
    with pytest.raises(VtlError, match=message):
        read(tmp_path, f"<particle>{detections}</particle>")


def test_entities_are_refused(tmp_path):
    with pytest.raises(VtlError, match=r"(?i)entit"):
        read(
            tmp_path,
            '<particle><detection t="0" x="&a;" y="1"/></particle>',
            '<!DOCTYPE root [<!ENTITY a "1">]>',
        )
