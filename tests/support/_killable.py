"""The processes that the rig starts, and the only ones that a drill ever signals."""

import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from tests.support._programs import environment


class Process:
    """A command that can be killed and started again. Its output is appended to `log`."""

    def __init__(self, command: Sequence[str], settings: Mapping[str, str], log: Path) -> None:
        self._environ = environment(settings)
        self._command, self._log = command, log
        self._orphans: list[psutil.Process] = []

    def __enter__(self) -> "Process":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        with self._log.open("ab") as output:
            self._running = psutil.Popen(
                self._command,
                env=self._environ,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )

    def children(self) -> list[psutil.Process]:
        return [child for child in self._running.children() if _is_alive(child)]

    def grandchildren(self) -> list[psutil.Process]:
        return [each for child in self.children() for each in child.children() if _is_alive(each)]

    def kill_children(self) -> None:
        """Their own children live on, and are remembered so that none outlasts the drill."""
        self._orphans += self.grandchildren()
        for child in self.children():
            child.kill()

    def kill(self) -> None:
        """SIGKILL for it and all that it started. psutil refuses an id that has been reused."""
        family = list(self._orphans)
        with suppress(psutil.NoSuchProcess):
            self._running.suspend()  # or a supervisor could start another meanwhile
            family += [self._running, *self._running.children(recursive=True)]
        for each in family:
            with suppress(psutil.NoSuchProcess):
                each.kill()
        self._running.wait()
        self._orphans.clear()
        while any(map(_is_alive, family)):
            psutil.wait_procs(family, timeout=0.05)


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
