import os
from types import SimpleNamespace

import pytest

from voucher_app.operations.serving import gunicorn_settings


def start(server, name):
    worker = SimpleNamespace()
    gunicorn_settings.pre_fork(server, worker)
    server.WORKERS[name] = worker
    return worker.core


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {4, 6}, raising=False)


@pytest.mark.parametrize(
    ("workers", "cores"), [(1, [None]), (2, [4, 6]), (3, [None] * 3), (4, [4, 6, 4, 6])]
)
def test_workers_keep_to_cores_only_if_they_share_out_evenly(workers, cores):
    server = SimpleNamespace(num_workers=workers, WORKERS={})
    assert [start(server, name) for name in range(workers)] == cores


def test_a_replacement_gets_the_core_that_fell_free():
    server = SimpleNamespace(num_workers=2, WORKERS={})
    start(server, "first"), start(server, "second")
    del server.WORKERS["second"]
    assert start(server, "third") == 6
