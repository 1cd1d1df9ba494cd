"""From a restore to selling again, with and without a record of the gap."""

import json
from datetime import date

import pytest

from tests.support._instances import opened, run

CODES = [f"SAMPLE-{n:02}" for n in range(30)]
STAFF = "/admin/voucher-vending-machine"


def listed(site):
    return site.run("codes", "list", "--product", "5001", "--json").stdout


def holders(site):
    return {row["code"]: row["ams_id"] for row in json.loads(listed(site)) if row["ams_id"]}


@pytest.fixture
def restored(site, shop, elsewhere, tmp_path):
    """After the backup, two buyers bought three codes, and a later upload sold one more."""
    shop.stock(*CODES)
    site.run("backup", tmp_path / "backup", "--with-keys")
    shop.buy("1001", 2)
    shop.buy("1002")
    shop.stock(("LATER-1", date(2099, 1, 1)))
    shop.buy("1003")
    (tmp_path / "old.json").write_text(listed(site))
    run(elsewhere, "restore", tmp_path / "backup")
    with opened(elsewhere | site.environ | {"VOUCHER_INSTANCE": str(tmp_path / "second")}) as copy:
        yield copy


@pytest.mark.parametrize(("flags", "sold_twice"), [((), False), (("--set-aside", 0), True)])
def test_with_no_record_nobody_gets_a_code_that_another_has(restored, aa, flags, sold_twice):
    restored.run("resume", "--reason", "Sample", *flags)
    aa.buy("2001", "5001")
    for ams_id in ("2001", "1001", "1002", "1003"):
        restored.run("sync", ams_id)
    assert sorted(holders(restored).values()) == ["1001", "1001", "1002", "1003", "2001"]
    assert bool(holders(restored).keys() & CODES[:3]) == sold_twice


@pytest.mark.parametrize("resumed_first", [False, True])
def test_a_surviving_list_gives_each_buyer_their_own_code(restored, tmp_path, resumed_first):
    admin = restored.client("admin")
    assert "Do not repeat an upload" in admin.get(f"{STAFF}/restore").words
    if resumed_first:
        admin.submit(admin.get(f"{STAFF}/restore"), "Resume", reason="Sample", set_aside="5")
        assert listed(restored).count("set_aside") == 5
    else:
        restored.run("sync", "1001")
    imported = restored.run("holdings", "import", tmp_path / "old.json", "--product", "5001")
    assert imported.exit_code == 0, imported.output
    assert "set_aside" not in listed(restored)
    restored.run("resume", "--reason", "Sample")
    for ams_id in ("1003", "1002", "1001"):
        restored.run("sync", ams_id)
    own = dict(zip([*CODES[:3], "LATER-1"], ["1001", "1001", "1002", "1003"], strict=True))
    assert holders(restored) == own
    assert restored.violations() == []


def test_a_usage_report_archives_but_never_releases(restored, tmp_path):
    restored.run("resume", "--reason", "Sample", "--set-aside", 2)
    (tmp_path / "usage.csv").write_text(f"Code,Status\n{CODES[0]},Redeemed\n{CODES[1]},Unused\n")
    restored.run("usage", "import", tmp_path / "usage.csv", "--product", "5001")
    states = [row["state"] for row in json.loads(listed(restored))[:3]]
    assert states == ["archived", "set_aside", "available"]
    assert restored.violations() == []
