import io
import json

import pytest
from sqlalchemy import select

from tests.support.lists import taken
from voucher_app.core.storage.database import db
from voucher_app.vending.imports import sync_list
from voucher_app.vending.models import Buyer

REPORT = (
    "Sales in March\n\nOrder,Customer ID,Amount\n1,7,350\n2,8,350\n3,7,350\n4,9,20\nTotal,,1070\n"
)


@pytest.fixture
def bought(shop, monkeypatch):
    """7 is owed one more code, 8 two, and 9 bought no voucher."""
    monkeypatch.setattr(sync_list, "SECONDS_A_BUYER", 0)
    shop.aa.buy("7", shop.serno, 2)
    shop.aa.buy("8", shop.serno, 2)
    shop.aa.buy("9", "4000")
    taken(shop, "holdings", "Code,AMS ID\nOLD-1,7\nNEW-1,0\nNEW-2,0")
    return shop


def sync(shop, *options, report=REPORT):
    return shop.site.run("sync", "--file", "-", *options, input=report)


def known():
    return list(db.session.scalars(select(Buyer.ams_id).order_by(Buyer.ams_id)))


def test_a_dry_run_totals_the_codes_against_the_stock_and_changes_nothing(bought):
    assert "2 buyers would get 3 codes. The stock is 1 short" in sync(bought, "--dry-run").output
    shown = json.loads(sync(bought, "--dry-run", "--json").stdout)
    assert {buyer["ams_id"]: buyer["codes"] for buyer in shown["buyers"]} == {"7": 1, "8": 2}
    assert (known(), bought.held("7"), bought.mails()) == (["7"], ["OLD-1"], [])

    bought.stock("NEW-3")
    assert "The stock covers it" in sync(bought, "--dry-run").output


def test_a_real_run_serves_each_buyer_once_and_stores_nobody_else(bought):
    assert "3 codes fell due to 2 buyers. The stock is 1 short" in sync(bought).output
    assert "1 buyer would get 1 code. The stock is 1 short" in sync(bought, "--dry-run").output
    sync(bought)
    assert (bought.held("7"), bought.held("8"), known()) == (
        ["OLD-1", "NEW-1"],
        ["NEW-2"],
        ["7", "8"],
    )


def test_a_buyer_that_aa_gives_no_answer_for_is_named_and_the_rest_are_served(bought):
    bought.aa.misbehave("fail", times=1)
    done = sync(bought)
    assert (done.exit_code, bought.held("8")) == (1, ["NEW-1", "NEW-2"])
    assert "no clear answer for 1 buyer, not counted above.\n  7: " in done.output


def test_ids_that_aa_does_not_know_hold_up_nobody(bought):
    done = sync(bought, report="\n".join([*map(str, range(100, 106)), "8"]))
    assert ("no clear answer for 6 buyers" in done.output, len(bought.held("8"))) == (True, 2)


def test_it_stops_asking_an_aa_that_is_down(bought):
    bought.aa.misbehave("fail")
    done = sync(bought, report="\n".join(map(str, range(100, 200))))
    assert (done.exit_code, "AA failed for 5 buyers in a row" in done.output) == (1, True)


@pytest.mark.parametrize("arguments", [[], ["7", "--file", "-"], ["7", "--sheet", "2"]])
def test_the_command_takes_one_buyer_or_one_file(shop, arguments):
    assert shop.site.run("sync", *arguments, input="7").exit_code == 2


def test_the_page_goes_from_a_dry_run_to_the_real_one(bought, monkeypatch):
    monkeypatch.setattr(sync_list, "SECONDS_A_ROUND", 0)
    monkeypatch.setattr(type(sync_list.work_on), "take_over", lambda *_: None)
    staff = bought.site.client("staff")
    form = {"file": (io.BytesIO(REPORT.encode()), "sales.csv")}
    preview = staff.post(
        "/admin/voucher-vending-machine/sync-file", data=form, follow_redirects=True
    )
    assert "Buyers to sync 3" in preview.words

    assert "0 of 3 buyers" in staff.submit(preview, "Dry run").words
    sync_list.work_on.run_now(1)
    assert "1 of 3 buyers" in staff.get(preview.request.path).words
    bought.site.work()
    totals = staff.get(preview.request.path)
    assert ("2 buyers would get 3 codes" in totals.words, bought.held("8")) == (True, [])

    staff.submit(totals, "Sync 3 buyers")
    bought.site.work()
    assert bought.held("8") == ["NEW-2"]
