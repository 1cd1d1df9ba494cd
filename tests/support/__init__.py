"""What tests import by name. Fixtures need no import: see conftest.py."""

import pytest

from tests.support._processes import fork, meeting_point, race
from tests.support._servers import free_port, wait_until

on_both_databases = pytest.mark.parametrize("database", ["sqlite", "postgresql"])
on_postgresql = pytest.mark.parametrize("database", ["postgresql"])

__all__ = [
    "fork",
    "free_port",
    "meeting_point",
    "on_both_databases",
    "on_postgresql",
    "race",
    "wait_until",
]
