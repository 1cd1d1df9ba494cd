"""Each case has a supervisor of its own, since pytest may have threads."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import psutil
import pytest

from tests.support import wait_until
from voucher_app.operations.serving.forking import PYTHON, can_fork

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

SUPERVISOR = """
import os, sys
from voucher_app.operations.serving.forking import PYTHON
from voucher_app.operations.serving.supervisor import Child, supervise

os.environ["OWN"] = "the supervisor's"
kept, private = os.pipe()
command = [*PYTHON, "sample", str(kept), str(private)]
child = Child("sample", command, {"GIVEN": "1"}, [kept], may_fork=True)
try:
    supervise([child])
finally:
    print("supervisor ended with", child.process.returncode)
"""

DESCRIBING = """
import os, sys, time
is_open = [os.path.exists(f"/proc/self/fd/{number}") for number in sys.argv[1:]]
has_own_group = os.getpgrp() == os.getpid()
print("voucher_app" in sys.modules, dict(os.environ), is_open, has_own_group, flush=True)
time.sleep(60)
"""


@contextmanager
def supervising(folder, sample):
    (folder / "sample.py").write_text(sample)
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    environ = os.environ | {"PYTHONPATH": str(folder)}
    with psutil.Popen([sys.executable, "-c", SUPERVISOR], env=environ, **options) as supervisor:
        try:
            yield supervisor
        finally:
            if supervisor.poll() is None:
                supervisor.terminate()


def test_a_fork_has_the_loaded_code_and_otherwise_only_what_it_was_given(tmp_path):
    with supervising(tmp_path, DESCRIBING) as supervisor:
        assert supervisor.stdout.readline() == "True {'GIVEN': '1'} [True, False] True\n"
        supervisor.terminate()
        assert supervisor.stdout.read() == f"supervisor ended with {-signal.SIGTERM}\n"


def test_a_fork_that_fails_says_why_and_is_started_again(tmp_path):
    with supervising(tmp_path, "raise ValueError('sample fault')") as supervisor:
        lines = []
        while lines.count("ValueError: sample fault\n") < 2:
            lines.append(supervisor.stdout.readline())
            assert lines[-1] and not lines[-1].startswith("supervisor ended"), lines


def test_a_killed_supervisor_takes_its_fork_along(tmp_path):
    with supervising(tmp_path, DESCRIBING) as supervisor:
        supervisor.stdout.readline()
        [fork] = supervisor.children()
        supervisor.kill()
        wait_until(lambda: not fork.is_running() or fork.status() == "zombie", "the fork to end")


def test_only_python_is_forked_and_never_beside_another_thread(monkeypatch):
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    assert can_fork([*PYTHON, "gunicorn"])
    assert not can_fork(["valkey-server"])
    monkeypatch.setattr(threading, "active_count", lambda: 2)
    assert not can_fork([*PYTHON, "gunicorn"])
