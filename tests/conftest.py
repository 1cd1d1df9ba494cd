import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Each module of tests/support is a plugin, so its fixtures are there for every test.
pytest_plugins = [
    f"tests.support.{path.stem}" for path in sorted(Path(__file__).parent.glob("support/[!_]*.py"))
]

# Minutes of pip: only `make install-check`, which names the folder, collects it.
collect_ignore = ["installs"]

settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

# Whatever the developer has set for a real site must not reach a test.
for name in [name for name in os.environ if name.startswith("VOUCHER_")]:
    del os.environ[name]

# Python's default would spend a tenth of the run searching the app's objects for cycles.
gc.set_threshold(50_000)

SLOW_FIXTURES = {"samples", "chromium", "postgres"}
# Beside the main job, these wait longest for workers and other processes.
SLOW_PLACES = (
    *("tests/vouchers/cashout/", "tests/vouchers/issuing/", "tests/vouchers/sending/"),
    *("tests/vouchers/test_races", "tests/merchants/test_races", "tests/passes/test_races"),
    *("tests/operations/recovery/", "tests/operations/site/test_setup"),
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`make test-site` takes the browser, sample data and PostgreSQL, but for the main job's."""
    for item in items:
        database = getattr(item, "callspec", None) and item.callspec.params.get("database")
        slow = database == "postgresql" or not SLOW_FIXTURES.isdisjoint(item.fixturenames)
        slow = slow or item.nodeid.startswith(SLOW_PLACES)
        if slow and not item.get_closest_marker("main_job"):
            item.add_marker("whole_site")
