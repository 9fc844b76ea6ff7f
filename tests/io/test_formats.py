import pytest
from small_project import small_project

from napari_vtl.io.tracks.formats import EXPORT_FORMATS, can_open_tracks, export, open_tracks
from napari_vtl.model.errors import Cancelled, VtlError
from napari_vtl.model.job import Job


def test_the_csv_columns(tmp_path):
    export(small_project(), "csv", tmp_path / "a.csv", Job())
    lines = (tmp_path / "a.csv").read_text().splitlines()
    assert lines[0].startswith("track_id,t,y,x,parent_track_id,area_px,filled,time_s,y_um,x_um,area_um2,")
    assert lines[2].startswith("1,1,4,4,0,7,1,300,2,2,1.75,")
    assert lines[6].startswith("3,3,2,3,1,7,0,900,1,1.5,1.75,")
    assert len(lines) == 8


@pytest.mark.parametrize("name", EXPORT_FORMATS)
def test_every_format_replaces_itself_and_a_cancelled_export_leaves_nothing(tmp_path, name):
    path = tmp_path / f"a{EXPORT_FORMATS[name].suffix or ''}"
    job = Job(on_progress=lambda *_: job.cancel())
    with pytest.raises(Cancelled):
        export(small_project(), name, path, job)
    assert list(tmp_path.iterdir()) == []
    export(small_project(), name, path, Job())
    files = sorted(tmp_path.rglob("*"))
    export(small_project(), name, path, Job(), overwrite=True)
    assert sorted(tmp_path.rglob("*")) == files


def test_what_can_be_opened(tmp_path):
    export(small_project(), "ctc", tmp_path / "a", Job())
    assert can_open_tracks(tmp_path / "a") and len(open_tracks(tmp_path / "a", Job()).lineage) == 7
    assert not can_open_tracks(tmp_path)
    with pytest.raises(VtlError, match="neither"):
        open_tracks(tmp_path, Job())
