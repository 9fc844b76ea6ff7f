"""The Dask cluster that a batch runs on: one of its own, or the user's."""

import asyncio
import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
from distributed import Client, LocalCluster, Security, comm

from napari_vtl.model.errors import VtlError

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 20

_ONE_THREAD = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM")
_LOCAL_CONFIG: dict[str, Any] = {
    # Dask always opens a web server. With no routes it serves nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.multiprocessing-method": "spawn",  # on every system, and safe beside Qt's threads
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-saturation": 1.0,  # no movie waits at a busy worker while another is idle
    "distributed.scheduler.worker-ttl": None,  # a silent worker is busy, or its laptop was asleep
    # One core for each worker. This also drops Dask's setting for malloc, which slows work on images.
    "distributed.nanny.pre-spawn-environ": dict.fromkeys(_ONE_THREAD, 1),
}


def dask_setup(worker: Any) -> None:
    """Dask calls this in each of our workers. Ctrl+C reaches them too, but the batch must stop them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def local_cluster(workers: int, *, encrypted: bool = True) -> Iterator[LocalCluster]:
    """Whoever can reach a scheduler can run code on it, so only this process holds the key to this one."""
    with (
        _apart_from_workers(),
        dask.config.set(_LOCAL_CONFIG),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=LOOPBACK,
            # With None for the address, the web server would listen on every network.
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            security=encrypted or None,
            memory_limit=0,  # one large movie may take more than an even share
            preload=[__name__],
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


@contextmanager
def _apart_from_workers() -> Iterator[None]:
    """A spawned process runs the main script again, if it finds one, and a user's may open napari.

    The other way round, Dask leaves the workers' environment variables in this process.
    """
    main = vars(sys.modules["__main__"])
    script: dict[str, Any] = {name: main[name] for name in ("__file__", "__spec__") if name in main}
    environment = {name: os.environ.get(name) for name in _ONE_THREAD}
    main.update(dict.fromkeys(script))
    try:
        yield
    finally:
        main.update(script)
        for name, value in environment.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Client]:
    """To the scheduler at this address, or else to a new cluster of so many workers."""
    if scheduler is None:
        with local_cluster(workers) as cluster, Client(cluster, set_as_default=False) as client:
            yield client
        return
    try:
        asyncio.run(asyncio.wait_for(_greet(scheduler), CONNECT_SECONDS))
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, MemoryError) as error:
        raise VtlError(
            f"No Dask scheduler answers at {scheduler} ({str(error).rstrip('.') or 'timed out'})."
        ) from error
    with client:
        yield client


async def _greet(address: str) -> None:
    """`Client` would wait for ever on a port that is open but silent, as a dashboard's is."""
    connection = await comm.connect(address, CONNECT_SECONDS, **Security().get_connection_args("client"))
    await connection.close()
