import resource
import signal

import psutil
import pytest

from tests.support import race

MB = 1024 * 1024
SPARE_MEMORY = 400 * MB
# Of the processor, so a busy machine does not count against it.
SECONDS = 10


class OutOfTime(BaseException):
    """Not an Exception, or the code under test could answer it with a refusal."""


@pytest.fixture
def capped(site):
    """`capped(work)`: what `work()` returns in a process that is short of memory and of time."""

    def out_of_time(*_):
        raise OutOfTime

    def run(work, memory=SPARE_MEMORY, seconds=SECONDS):
        def within_caps():
            most = psutil.Process().memory_info().vms + memory
            resource.setrlimit(resource.RLIMIT_AS, (most, most))
            resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds + 10))
            signal.signal(signal.SIGXCPU, out_of_time)
            try:
                return work()
            except OutOfTime:
                raise TimeoutError(f"It took over {seconds} s of the processor.") from None

        [outcome] = race(within_caps)
        assert outcome.ok, outcome
        return outcome.value

    return run
