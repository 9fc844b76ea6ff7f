"""Batches on real schedulers and worker processes, all on loopback."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import closing

import psutil
import pytest
from distributed import Client
from experiment import same_results, write_well

from napari_vtl.cli.main import main
from napari_vtl.correct.editor import Editor
from napari_vtl.io.projects.project_file import has_corrections, open_project
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.pipeline import batch_cluster
from napari_vtl.pipeline.batch import State, run_batch
from napari_vtl.pipeline.batch_folder import BatchMovie, open_batch

WELLS = ["A1", "A2", "A3", "A4", "A5"]


def vtl(*arguments):
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    """Movies, each beside what `vtl run` makes of it."""
    folder = tmp_path_factory.mktemp("plate")
    for seed, name in enumerate([*WELLS, "long"]):
        movie = write_well(folder / f"{name}.tif", seed, frame_count=24 if name == "long" else 8)
        assert vtl("run", movie, "-o", folder / f"{name}.vtl") == 0
    return folder


@pytest.fixture(scope="module")
def cluster():
    with (
        batch_cluster.local_cluster(2, encrypted=False) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def run(cluster, folder, paths, on_state=lambda *_: None, **options):
    """The last state of each movie."""
    batch, states = open_batch(folder), {}
    movies = batch.enlist([BatchMovie(images=path) for path in paths])

    def record(movie, state, detail):
        states[movie.name] = state
        on_state(movie, state, detail)

    run_batch(batch, movies, Job(), record, scheduler=cluster.scheduler.address, **options)
    return states


def all_equal(folder, plate, names):
    assert {path.name for path in folder.iterdir()} == {*(f"{n}.vtl" for n in names), "batch.json"}
    return all(same_results(folder / f"{name}.vtl", plate / f"{name}.vtl") for name in names)


def test_a_broken_movie_is_named_and_the_others_finish(cluster, plate, tmp_path, capsys):
    movies = [tmp_path / day / "well.tif" for day in ("mon", "tue")]
    for name, movie in zip(WELLS, movies, strict=False):
        movie.parent.mkdir()
        shutil.copy(plate / f"{name}.tif", movie)
    data = bytearray((plate / "long.tif").read_bytes())
    data[len(data) // 2 : len(data) // 2 + 500] = bytes(500)  # which only a worker comes across
    (tmp_path / "hole.tif").write_bytes(data)
    broken, out = [tmp_path / "hole.tif", tmp_path / "missing.tif"], tmp_path / "out"
    assert vtl("batch", *broken, *movies, "-o", out, "--scheduler", cluster.scheduler.address) == 1
    printed = capsys.readouterr()
    assert "2 movies failed: hole, missing." in printed.err and "hole.tif is damaged" in printed.err
    assert same_results(out / "mon_well.vtl", plate / "A1.vtl")
    assert same_results(out / "tue_well.vtl", plate / "A2.vtl")


def test_running_again_redoes_only_what_changed_and_never_corrections(cluster, plate, tmp_path, capsys):
    for name in WELLS[:4]:
        shutil.copy(plate / f"{name}.tif", tmp_path)
    table, out = tmp_path / "plate.csv", tmp_path / "out"

    def again(*rows, more=()):
        table.write_text("\n".join(["movie,condition,link.max_gap", *rows]))
        assert vtl("batch", "--table", table, "-o", out, "--scheduler", cluster.scheduler.address, *more) == 0
        return capsys.readouterr().out

    assert "4 done" in again("A1.tif", "A2.tif", "A3.tif", "A4.tif")
    editor = Editor.open(out / "A1.vtl")
    editor.mark_not_a_cell(0)
    editor.close()
    untouched = {name: (out / f"{name}.vtl").read_bytes() for name in ("A1", "A4")}
    shutil.copy(plate / "A5.tif", tmp_path / "A3.tif")
    assert "1 corrected, 2 done, 1 up to date" in again("A1.tif,,1", "A2.tif,,1", "A3.tif", "A4.tif,drug")
    assert all((out / f"{name}.vtl").read_bytes() == before for name, before in untouched.items())
    assert open_project(out / "A2.vtl").settings.link.max_gap == 1
    assert same_results(out / "A3.vtl", plate / "A5.vtl")
    assert "1 corrected, 1 done" in again("A1.tif", "A4.tif", more=["--overwrite"])
    assert [movie.condition for movie in open_batch(out).movies] == ["", "", "", "drug"]


def test_a_correction_made_while_its_movie_is_tracked_again_is_kept(cluster, plate, tmp_path):
    shutil.copy(plate / "A1.vtl", tmp_path)

    def correct(movie, state, detail):
        if state == State.WAITING:
            editor = Editor.open(tmp_path / "A1.vtl")
            editor.mark_not_a_cell(0)
            editor.close()

    assert run(cluster, tmp_path, [plate / "A1.tif"], correct, redo=True) == {"A1": State.CORRECTED}
    assert has_corrections(tmp_path / "A1.vtl")


def test_one_movie_is_spread_over_the_workers(cluster, plate, tmp_path):
    def frames_worked(dask_worker):
        return dask_worker.state.executed_count

    before = cluster.run(frames_worked)
    assert run(cluster, tmp_path, [plate / "long.tif"]) == {"long": State.DONE}
    done = [count - before[worker] for worker, count in cluster.run(frames_worked).items()]
    assert min(done) > 0 and sum(done) > 6 and all_equal(tmp_path, plate, ["long"])


@pytest.mark.parametrize("names", [WELLS, ["long"]])
def test_a_worker_is_killed_in_the_middle_of_a_movie(cluster, plate, tmp_path, names):
    cluster.wait_for_workers(2)
    pids, killed = cluster.run(os.getpid), []

    def kill(movie, state, detail):
        if state == State.RUNNING and not killed:
            for worker in [worker for worker, tasks in cluster.processing().items() if tasks][:1]:
                psutil.Process(pids[worker]).kill()
                killed.append(worker)

    assert set(run(cluster, tmp_path, [plate / f"{name}.tif" for name in names], kill).values()) == {
        State.DONE
    }
    assert killed and all_equal(tmp_path, plate, names)


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl+C is sent to a POSIX process group")
def test_a_batch_on_its_own_workers_is_interrupted_and_started_again(cluster, plate, tmp_path_factory):
    tmp_path, script = tmp_path_factory.mktemp("out"), tmp_path_factory.mktemp("script") / "mine.py"
    arguments = ["batch", *(str(plate / f"{name}.tif") for name in WELLS), "-o", str(tmp_path)]
    script.write_text(  # with no guard against being run again in each worker
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"  # even under nohup
        "from napari_vtl.cli.main import main; main()"
    )
    command = [sys.executable, script, *arguments]
    with subprocess.Popen(
        [*command, "--workers", "1"], stderr=subprocess.PIPE, text=True, process_group=0
    ) as batch:
        next(line for line in batch.stderr if ": done" in line)
        batch.send_signal(signal.SIGSTOP)  # so that it gets no further while we look
        try:
            family = [psutil.Process(batch.pid), *psutil.Process(batch.pid).children(recursive=True)]
            listening = {c.laddr.ip for one in family for c in one.net_connections() if c.status == "LISTEN"}
        finally:
            os.killpg(batch.pid, signal.SIGINT)
            batch.send_signal(signal.SIGCONT)
        assert "Traceback" not in batch.stderr.read()  # which ends when the workers have, too
    assert batch.returncode == 130 and listening == {"127.0.0.1"}
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.vtl")}
    assert 0 < len(finished) < len(WELLS)
    assert vtl(*arguments, "--scheduler", cluster.scheduler.address) == 0
    assert all_equal(tmp_path, plate, WELLS) and all(p.stat().st_mtime_ns == t for p, t in finished.items())


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(batch_cluster, "CONNECT_SECONDS", 0.2)
    with closing(socket.create_server(("127.0.0.1", 0))) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(VtlError, match="No Dask scheduler answers"), batch_cluster.connect(address, 1):
            pass
