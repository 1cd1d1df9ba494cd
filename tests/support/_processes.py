"""Races and workers in real processes. They are forked, so they inherit any monkeypatch."""

import contextvars
import multiprocessing
import os
import traceback
import warnings
from dataclasses import dataclass
from threading import BrokenBarrierError
from typing import Any

from flask import current_app

from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.database import db, release

_forks = multiprocessing.get_context("fork")
# How many seconds a contender waits for the others at a meeting point.
PATIENCE = 0.4


@dataclass
class Outcome:
    value: Any = None
    # The reason of the refusal that ended it, or the traceback of any other exception.
    refused: str | None = None
    crashed: str | None = None

    @property
    def ok(self):
        return self.refused is None and self.crashed is None


def fork(work):
    """Start `work()` in a new process, in an app context of its own."""
    app = current_app._get_current_object()
    # SQLite's locks are lost if an open connection crosses a fork.
    release()
    db.engine.dispose()

    def child():
        with app.app_context():
            work()
        os._exit(0)

    process = _forks.Process(target=lambda: contextvars.Context().run(child), daemon=True)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        process.start()
    return process


def race(*contenders, crashes_allowed=False):
    """Run each function in its own process, all from the same instant. Pass ids, not rows."""
    start = _forks.Barrier(len(contenders))

    def run(contender, pipe):
        db.session.connection()
        start.wait(60)
        try:
            pipe.send(Outcome(contender()))
        except Refusal as refusal:
            pipe.send(Outcome(refused=refusal.reason))
        except Exception:
            pipe.send(Outcome(crashed=traceback.format_exc()))

    pipes = [_forks.Pipe(duplex=False) for _ in contenders]
    processes = [
        fork(lambda contender=contender, end=end: run(contender, end))
        for contender, (_, end) in zip(contenders, pipes, strict=True)
    ]
    try:
        outcomes = []
        for end, _ in pipes:
            assert end.poll(90), "A contender never finished"
            outcomes.append(end.recv())
    finally:
        for process in processes:
            process.kill()
            process.join()
    db.session.expire_all()
    crashes = [outcome.crashed for outcome in outcomes if outcome.crashed]
    assert crashes_allowed or not crashes, crashes[0]
    return outcomes


def meeting_point(parties, seconds=None):
    """A function that waits, briefly, until all contenders have called it.

    Patch it in between a use case's read and its write. A guard keeps the others from arriving,
    so the wait runs out; without the guard all arrive, and the race is lost every time.
    In a control, `without_locks` or `patiently` makes the wait outlast a slow machine,
    and a wait that long must not run out.
    """
    barrier = _forks.Barrier(parties)

    def meet():
        try:
            barrier.wait(wait := seconds or PATIENCE)
        except BrokenBarrierError:
            assert wait < 20, "A contender never came to the meeting point, so nothing was raced."

    return meet
