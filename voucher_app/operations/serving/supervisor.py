"""Keeps a site's processes running, and leaves none behind."""

import ctypes
import logging
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

log = logging.getLogger(__name__)

_STOP_SECONDS = 15
_RESTART_SECONDS = 1.0
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


@dataclass
class Child:
    name: str
    command: Sequence[str]
    environ: Mapping[str, str] | None = None
    files: Sequence[int] = ()
    # Asked before each start; it stays down while this says no.
    wanted: Callable[[], bool] = lambda: True
    process: subprocess.Popen[bytes] | None = None
    started: float = float("-inf")

    def keep_running(self) -> None:
        if self.process and self.process.poll() is not None:
            about = {"child": self.name, "exit": self.process.returncode}
            log.warning("A process ended and is started again", extra=about)
            self.process = None
        rested = time.monotonic() - self.started > _RESTART_SECONDS
        if self.process is None and rested and self.wanted():
            self.started = time.monotonic()
            # A group of its own: Ctrl-C reaches only the supervisor, which stops them in order.
            self.process = subprocess.Popen(
                self.command,
                env=self.environ,
                pass_fds=self.files,
                stdin=subprocess.DEVNULL,
                process_group=0,
                preexec_fn=_end_with_parent if _prctl else None,
            )

    def stop(self) -> None:
        if self.process:
            self.process.terminate()
            try:
                self.process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                self.process.kill()
                self.process.wait()


def _end_with_parent() -> None:
    # So that even a supervisor ended by SIGKILL takes its children with it.
    assert _prctl is not None
    _prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))


def supervise(
    children: Sequence[Child],
    *,
    meanwhile: Callable[[], object] = lambda: None,
    before_stopping: Callable[[], object] = lambda: None,
) -> None:
    """Until told to stop. Children start in order and stop in reverse."""
    stopping = threading.Event()
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # `nohup` asks for hang-ups to be ignored.
        if each != signal.SIGHUP or signal.getsignal(each) != signal.SIG_IGN:
            signal.signal(each, lambda *_: stopping.set())
    try:
        while not stopping.is_set():
            for child in children:
                child.keep_running()
            meanwhile()
            time.sleep(0.1)
        before_stopping()
    finally:
        for child in reversed(children):
            child.stop()
