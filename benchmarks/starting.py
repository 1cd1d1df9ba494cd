"""How soon a command answers and how much an idle site holds, in turns with the last release."""

import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

from benchmarks.report import Row
from tests.support._programs import running
from tests.support._release import TODAY, Program, built_release
from tests.support._servers import free_port, running_postgres, short_folder, wait_until

COMMAND_ROUNDS, MEMORY_ROUNDS = 9, 3
# Long enough for the worker's first round of periodic jobs, with its backup and audit.
SETTLING_SECONDS = 10
VISITS = 40
MB = 1024 * 1024


@dataclass(frozen=True)
class Instance:
    """The typical site: vending alone, one product, and the embedded Valkey."""

    program: Program
    settings: dict[str, str]
    log: Path

    def stock(self) -> None:
        product = ("--title", "Exam", "--serno", "1", "--registration-url", "https://example.org")
        self.program.run(self.settings, "migrate")
        self.program.run(self.settings, "products", "add", *product)

    def seconds(self, arguments: tuple[str, ...], expected: str) -> float:
        began = time.perf_counter()
        assert expected in self.program.run(self.settings, *arguments)
        return time.perf_counter() - began

    def idle_megabytes(self) -> float:
        """PSS of all its processes, once it has served some pages and done its first jobs."""
        port = free_port()
        url = f"http://127.0.0.1:{port}"
        command = [*self.program.command, "serve", "--port", str(port), "--workers", "2"]
        with running(command, self.settings, self.log, f"{url}/healthz") as process:
            for _ in range(VISITS):
                # A new connection each time, so that both web workers get some.
                httpx.get(f"{url}/nadca-vouchers/1", trust_env=False).raise_for_status()
            time.sleep(SETTLING_SECONDS)
            supervisor = psutil.Process(process.pid)
            # Valkey, the worker, gunicorn and its two, and no backup being tried.
            wait_until(lambda: len(supervisor.children(recursive=True)) == 5, "an idle site")
            family = [supervisor, *supervisor.children(recursive=True)]
            return sum(each.memory_full_info().pss for each in family) / MB


def run(database: str) -> Iterator[Row]:
    TODAY.compile()
    with ExitStack() as stack:
        folder = stack.enter_context(short_folder())
        postgres = stack.enter_context(running_postgres()) if database == "postgresql" else None
        instances = []
        for name, program in {
            "today": TODAY,
            "release": stack.enter_context(built_release()),
        }.items():
            settings = {
                "VOUCHER_INSTANCE": str(folder / name),
                "VOUCHER_DATABASE_URL": postgres.fresh(name) if postgres else "",
            }
            instances.append(Instance(program, settings, folder / f"{name}.log"))
            instances[-1].stock()

        if not postgres:  # it opens no database
            times = _in_turns(
                instances, lambda it: it.seconds(("--help",), "products"), COMMAND_ROUNDS
            )
            yield _row("`voucher --help`", *times, "{:.2f} s", 0.25)
        times = _in_turns(
            instances, lambda it: it.seconds(("products", "list"), "Exam"), COMMAND_ROUNDS
        )
        yield _row("`voucher products list`", *times, "{:.2f} s", 0.6)
        if psutil.LINUX:  # only Linux counts PSS
            sizes = _in_turns(instances, Instance.idle_megabytes, MEMORY_ROUNDS)
            yield _row("Memory of an idle `voucher serve --workers 2`", *sizes, "{:.0f} MB", 0.7)


def _in_turns(
    instances: list[Instance], measure: Callable[[Instance], float], rounds: int
) -> list[float]:
    """The median of each, taken in turns so that a machine that slows down slows both."""
    taken = [[measure(each) for each in instances] for _ in range(rounds)]
    return [statistics.median(figures) for figures in zip(*taken, strict=True)]


def _row(work: str, today: float, release: float, form: str, most: float) -> Row:
    measured = f"{form.format(today)} against {form.format(release)}: {today / release:.2f} ×"
    return Row(work, measured, f"at most {most} × the release", today <= most * release)
