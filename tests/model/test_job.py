import pytest

from napari_vtl.model.errors import Cancelled
from napari_vtl.model.job import Job


def test_map_keeps_order_and_reports_progress():
    reports = []
    job = Job(workers=3, on_progress=lambda *report: reports.append(report))

    assert list(job.map("Squaring", lambda n: n * n, range(20))) == [n * n for n in range(20)]
    assert reports == [("Squaring", done, 20) for done in range(21)]


def test_cancelling_leaves_later_items_undone():
    job, started = Job(workers=2), []
    with pytest.raises(Cancelled):
        for _ in job.map("Waiting", started.append, range(100)):
            job.cancel()
    assert len(started) <= 4
