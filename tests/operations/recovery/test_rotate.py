import os
import signal

import pytest

from tests.support import fork, on_both_databases
from voucher_app.core.storage import sealing
from voucher_app.core.storage.audit import COMMAND
from voucher_app.operations.recovery import rotate
from voucher_app.operations.recovery.sealed_columns import chunks_of, sealed_columns


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(sealing, "REREAD_SECONDS", 0)


def versions_in_use():
    chunks = (rows for column in sealed_columns() for rows in chunks_of(column))
    return {int.from_bytes(row[0][:2]) for rows in chunks for row in rows}


@on_both_databases
def test_a_rotation_that_is_killed_loses_nothing_and_is_finished_by_the_next(
    site, samples, contents, monkeypatch
):
    before, reseal = contents(), rotate._reseal

    def die_after_the_first_column(column, ring):
        if reseal(column, ring):
            os.kill(os.getpid(), signal.SIGKILL)
        return 0

    with monkeypatch.context() as patch:
        patch.setattr(rotate, "_reseal", die_after_the_first_column)
        fork(lambda: rotate.rotate_keys(COMMAND)).join()
    assert versions_in_use() == {1, 2}
    assert contents() == before

    assert "under key 2" in site.run("keys", "rotate").stdout
    assert versions_in_use() == {2}
    assert contents() == before
    assert site.violations() == []
    assert "under key 3" in site.run("keys", "rotate").stdout


def test_what_was_hashed_before_a_rotation_still_matches(site):
    found_by = sealing.digest("code", "ABC")
    version, locked_to = sealing.versioned_digest("lock", "a@example.org")
    site.run("keys", "rotate")
    assert sealing.digest("code", "ABC") == found_by
    assert sealing.versioned_digest("lock", "a@example.org", version) == (1, locked_to)
    assert sealing.versioned_digest("lock", "a@example.org")[0] == 2


def test_keys_in_the_environment_are_rotated_by_adding_one_there(site):
    first = (site.instance / "keys").read_text().strip()
    site.configure(KEYS=first)
    assert "voucher keys new" in site.run("keys", "rotate").stderr
    site.configure(KEYS=f"{first} {site.run('keys', 'new').stdout}")
    assert "under key 2" in site.run("keys", "rotate").stdout
    site.configure(KEYS=first)
    assert "Key 2 is missing" in site.run("migrate").stderr
