"""Redemptions across batches: listed, exported and added up by branch."""

import csv
import io
from datetime import timedelta

import pytest

from tests.support import on_both_databases
from voucher_app.core import clock
from voucher_app.core.web.downloads import XLSX
from voucher_app.vouchers.redeeming import records

LIST, API = "/vendor/dashboard/redemptions", "/api/v1/vendor/redemptions"


def exported(reply, *columns):
    rows = csv.DictReader(io.StringIO(reply.text.lstrip("\ufeff")))
    return [tuple(row[name] for name in columns) for row in rows]


@pytest.fixture
def trade(brand, make_shop, issue_vouchers, till, till_voucher, undo):
    """A whole voucher at the airport; two spends at the harbour, one of them undone."""
    whole, card = till_voucher(currency="EUR"), till_voucher(keeps_balance=True)
    till(whole.code, key=brand.admin_key, branch_id=brand.other_branch_id, reference=1042)
    undo(till(card.code, spend="9", reference="=SUM(A1)"), reason="Wrong amount")
    till(card.code, spend="4.50", reference=" R-17 ")
    other = make_shop("Other")
    till(issue_vouchers(other, kind="till")[0].code, key=other.staff_key)
    return whole, card, other


@on_both_databases
def test_the_export_has_every_redemption_beside_its_reversal(site, brand, trade, monkeypatch):
    monkeypatch.setattr(records, "_READ_AT_ONCE", 2)
    owner, api = site.client(brand.admin), site.api(key=brand.admin_key)
    link = next(a for a in owner.get("/vendor/dashboard").page.css("a") if "CSV" in a.text())
    file = owner.get(link.attributes["href"])

    assert exported(file, "branch", "reference", "amount", "net_amount", "reversal_reason") == [
        ("Harbour", "R-17", "4.50", "4.50", ""),
        ("Harbour", "'=SUM(A1)", "9.00", "0.00", "Wrong amount"),
        ("Airport", "1042", "10.00", "10.00", ""),
    ]
    assert trade[1].code not in file.text
    assert api.get(f"{API}/export").text == file.text
    assert owner.get(f"{LIST}?format=xlsx").mimetype == XLSX
    at_airport = owner.get(f"{LIST}?format=csv&branch_id={brand.other_branch_id}")
    assert exported(at_airport, "cashier", "currency") == [("Sample Owner", "EUR")]
    listed = api.get(API, query_string={"used_to": clock.today()}).json["data"]
    assert [each["net_amount"] for each in listed] == ["4.50", "0.00", "10.00"]
    assert api.get(API, query_string={"used_from": clock.today() + timedelta(1)}).json["data"] == []


def test_the_pages_show_value_by_branch_and_what_was_undone(site, brand, trade):
    owner = site.client(brand.admin)
    dashboard = owner.get("/vendor/dashboard").words
    assert "Harbour 1 4.50 USD" in dashboard and "Airport 1 10.00 EUR" in dashboard
    assert "by Sample Cashier: Wrong amount" in owner.get(LIST).words
    assert "R-17" in site.client("staff").get(f"{LIST}?merchant_id={brand.id}").words

    page = owner.get(f"/issuing/vouchers/{trade[1].id}")
    assert "Balance 5.50 USD" in page.words
    assert "Say why" in owner.submit(page, "Undo it").words
    assert "Balance 10.00 USD" in owner.submit(page, "Undo it", reason="Refunded").words


def test_only_the_merchants_own_admins_read_them(site, brand, trade):
    other = trade[2]
    rival, cashier = site.client(other.admin), site.client(brand.staff)
    assert "R-17" not in rival.get(LIST).text + site.api(key=other.admin_key).get(API).text
    assert rival.get(f"{LIST}?merchant_id={brand.id}").status_code == 403
    assert rival.post("/vendor/redemptions/1/reverse", data={"reason": "Ours"}).status_code == 404
    assert (
        cashier.get(LIST).status_code == site.api(key=brand.staff_key).get(API).status_code == 403
    )
