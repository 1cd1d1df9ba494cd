"""How `voucher serve` runs gunicorn."""

import gc
import os
from contextlib import suppress
from typing import Any

worker_class = "gthread"
threads = 8
preload_app = True
graceful_timeout = 10
keepalive = 5
loglevel = "warning"
control_socket_disable = True
# The site decides which proxy to believe: see `core.web.requests.client_address`.
forwarded_allow_ips = ""


def when_ready(_server: object) -> None:
    """The loaded app lives for good, so the workers' collector need never go through it."""
    gc.freeze()
    gc.set_threshold(10_000)


def pre_fork(server: Any, worker: Any) -> None:
    """If the workers share out evenly, each keeps to one core: the one that has fewest.

    Only one of a worker's threads runs at a time, and handing over costs far more between cores.
    """
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    taken = [each.core for each in server.WORKERS.values()]
    evenly = cores and server.num_workers % len(cores) == 0
    worker.core = min(cores, key=taken.count) if evenly else None


def post_fork(_server: object, worker: Any) -> None:
    if worker.core is not None:
        with suppress(OSError):  # a sandbox may forbid it
            os.sched_setaffinity(0, {worker.core})
