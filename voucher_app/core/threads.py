"""Threads that are kept for the next errand: starting one costs about as much as a query."""

import logging
import os
import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue

log = logging.getLogger(__name__)

_IDLE_SECONDS = 10

Errand = Callable[[], object]
_idle: list[SimpleQueue[Errand]] = []  # a letterbox for each thread that has nothing to do
os.register_at_fork(after_in_child=_idle.clear)


def meanwhile(errand: Errand) -> None:
    """Starts it at once, however many others run. Unlike an executor's, it never delays an exit."""
    try:
        letterbox = _idle.pop()
    except IndexError:
        letterbox = SimpleQueue()
        threading.Thread(target=_serve, args=[letterbox], daemon=True).start()
    letterbox.put(errand)


def _serve(letterbox: SimpleQueue[Errand]) -> None:
    while True:
        try:
            errand = letterbox.get(timeout=_IDLE_SECONDS)
        except Empty:
            try:
                _idle.remove(letterbox)
            except ValueError:
                continue  # an errand is on its way
            return
        try:
            errand()
        except Exception:
            log.exception("Background work failed")
        del errand
        _idle.append(letterbox)
