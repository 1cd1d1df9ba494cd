"""Serve a stand-in on this machine only, for as long as a `with` block lasts."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from wsgiref.types import WSGIApplication

from werkzeug.serving import WSGIRequestHandler, make_server

HOST = "127.0.0.1"


class _QuietHandler(WSGIRequestHandler):
    def log(self, type: str, message: str, *args: object) -> None:
        """Say nothing: a request line may carry a code."""


@contextmanager
def serving(wsgi_app: WSGIApplication, port: int = 0) -> Iterator[str]:
    """Yield the URL at which `wsgi_app` answers, a thread per request. Port 0 is any free one."""
    # Bound here because Werkzeug answers a taken port by exiting the process.
    with socket.create_server((HOST, port), backlog=256) as listener:
        port = listener.getsockname()[1]
        server = make_server(
            HOST, port, wsgi_app, threaded=True, request_handler=_QuietHandler, fd=listener.fileno()
        )
    thread = threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True)
    thread.start()
    try:
        yield f"http://{HOST}:{port}"
    finally:
        server.shutdown()
        thread.join()
