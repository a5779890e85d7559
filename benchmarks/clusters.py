"""A Dask scheduler and two worker processes, on loopback only."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from distributed import Client, LocalCluster

# No nanny, so a worker that is killed stays dead; and a worker's own web server stays on loopback too.
_WORKER = """
import asyncio, sys
from distributed import Worker

async def serve():
    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": sys.argv[2]}
    async with Worker(sys.argv[1], nthreads=1, dashboard=False, **places) as worker:
        await worker.finished()

asyncio.run(serve())
"""


@contextmanager
def cluster_of_two(folder: Path) -> Iterator[tuple[str, list[subprocess.Popen[bytes]]]]:
    """Yields the scheduler's address, and the workers' processes."""
    with ExitStack() as stack:
        options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        cluster = stack.enter_context(
            LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=options)
        )
        command, workers = [sys.executable, "-c", _WORKER, cluster.scheduler_address, str(folder)], []
        for _ in range(2):
            workers.append(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)))
            stack.callback(workers[-1].kill)
        with Client(cluster, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield cluster.scheduler_address, workers
