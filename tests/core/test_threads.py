import threading
from queue import SimpleQueue

from tests.support import wait_until
from tests.support._processes import fork
from voucher_app.core import threads


def test_errands_never_wait_for_each_other():
    all_there = threading.Barrier(41, timeout=30)
    for _ in range(40):
        threads.meanwhile(all_there.wait)
    assert all_there.wait() in range(41)


def test_a_thread_outlives_a_failed_errand_takes_the_next_and_ends_when_idle(site, caplog):
    def with_no_other_threads():
        ran_in = SimpleQueue()
        threads.meanwhile(lambda: (ran_in.put(threading.current_thread()), 1 / 0))
        wait_until(lambda: threads._idle)
        threads._IDLE_SECONDS = 0.01
        threads.meanwhile(lambda: ran_in.put(threading.current_thread()))

        thread = ran_in.get(timeout=30)
        assert ran_in.get(timeout=30) is thread
        assert "ZeroDivisionError" in caplog.text
        wait_until(lambda: not thread.is_alive())

    child = fork(with_no_other_threads)
    child.join()
    assert child.exitcode == 0
