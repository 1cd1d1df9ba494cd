"""The worker: RQ workers for each lane as threads of one process, and RQ's scheduler.

Jobs mostly wait on the network, and a thread starts one at once where a fork would reconnect first.
"""

import logging
import threading
import time
from typing import Any

from flask import Flask
from redis import ReadOnlyError, Redis, RedisError
from rq import Queue, SimpleWorker
from rq.cron import CronJob, CronScheduler
from rq.job import Job
from rq.serializers import JSONSerializer

from voucher_app.core.jobs import redis, running, sweep
from voucher_app.core.storage.database import release

log = logging.getLogger(__name__)

# The sweep has a thread to itself, so that a long import cannot make the worker look silent.
# Mail has one, since it goes over one connection.
THREADS = {"sweep": 1, "local": 3, "store": 16, "mail": 1, "outside": 2, "sms": 2, "webhooks": 2}


class _ThreadWorker(SimpleWorker):
    """Without RQ's own records of each job, which cost more than most jobs: the outbox has them."""

    max_connection_wait_time = 2.0
    _next_heartbeat = 0.0

    def execute_job(self, job: Job, queue: Queue) -> None:
        """No time limit: a thread cannot be cut off safely, so every outside call has its own."""
        forget = self.connection.pipeline(transaction=False)
        forget.lrem(queue.intermediate_queue_key, 1, job.id)
        forget.delete(job.key)
        forget.execute()
        self.set_state("busy")
        try:
            job.perform()
        except Exception:
            log.exception("A job could not be run")
        finally:
            self.set_state("idle")

    def set_state(self, state: str, pipeline: object = None) -> None:
        self._state = state

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        """RQ would send three for every job."""
        if time.monotonic() > self._next_heartbeat:
            super().heartbeat(timeout, pipeline)
            self._next_heartbeat = time.monotonic() + 5

    def _install_signal_handlers(self) -> None:
        """Signals belong to the main thread."""

    def subscribe(self) -> None:
        """No remote control: it would cost every thread another thread and connection."""

    def check_for_suspension(self, burst: bool) -> None:
        """Nor this kind, which would cost every job a call to Redis."""

    def finish(self) -> None:
        self._stop_requested = True


class _Tick(CronJob):
    def enqueue(self, connection: Redis) -> Job:
        # RQ's own would pickle it. Workers read only JSON, which cannot carry a program.
        return running.enqueue(connection, self.queue_name, sweep.sweep)


class Worker:
    def __init__(self, app: Flask) -> None:
        self._app = app
        self._redis = redis.connect(app.extensions["config"], timeout=None)
        self._stopping = threading.Event()
        self._workers: dict[threading.Thread, _ThreadWorker] = {}

    def start(self) -> None:
        with self._app.app_context():
            lanes = ["sweep", *sweep.lanes_in_use()]
        for lane in lanes:
            for _ in range(THREADS[lane]):
                threading.Thread(target=self._work, args=[lane], daemon=True).start()
        threading.Thread(target=self._schedule, daemon=True).start()

    def stop(self, grace: float = 10) -> None:
        """Let jobs in hand finish. Any that is cut off is taken up again when its lease ends."""
        self._stopping.set()
        for worker in list(self._workers.values()):
            worker.finish()
        deadline = time.monotonic() + grace
        while time.monotonic() < deadline and any(
            worker.get_state() == "busy" for worker in list(self._workers.values())
        ):
            time.sleep(0.02)

    def _work(self, lane: str) -> None:
        # RQ gives up when Redis is away or wiped at a bad moment; a new worker takes its place.
        while not self._stopping.is_set():
            try:
                with self._app.app_context():
                    self._work_while_redis_lasts(lane)
            except Exception:
                log.exception("A worker thread failed")
            self._stopping.wait(0.5)

    def _work_while_redis_lasts(self, lane: str) -> None:
        try:
            worker = _ThreadWorker(
                [running.queue(lane, self._redis)],
                connection=self._redis,
                serializer=JSONSerializer,
                worker_ttl=30,
            )
            self._workers[threading.current_thread()] = worker
            worker.work(logging_level="WARNING")
        except RedisError as error:
            redis.start_afresh(self._redis, error)
            if isinstance(error, ReadOnlyError):
                self._work_untold(lane)

    def _work_untold(self, lane: str) -> None:
        """A replica may stay one until somebody mends the address, and can wake nobody."""
        if lane == "sweep":
            sweep.sweep()
        due = sweep.due_in(lane, most=20)
        release()
        for name, subject_id in due:
            if not self._stopping.is_set():
                running.perform(name, subject_id)
        if not due:
            self._stopping.wait(sweep.SWEEP_SECONDS)

    def _schedule(self) -> None:
        scheduler = CronScheduler(redis.connect(self._app.extensions["config"]))
        scheduler.get_jobs().append(_Tick("sweep", sweep.sweep, interval=sweep.SWEEP_SECONDS))
        while not self._stopping.is_set():
            try:
                scheduler.enqueue_jobs()
            except RedisError as error:
                with self._app.app_context():
                    redis.start_afresh(scheduler.connection, error)
            self._stopping.wait(0.25)
