"""How `voucher serve` runs gunicorn."""

import gc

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
