import io
from datetime import date, timedelta

import pytest
from sqlalchemy import select

from tests.support import on_both_databases, race
from tests.support.lists import apply, codes_of, refused, states_of, take, taken
from voucher_app.core import clock
from voucher_app.core.storage import pause
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db, transaction
from voucher_app.vending import buyers
from voucher_app.vending.holdings import revoking
from voucher_app.vending.imports.kinds import HOLDINGS
from voucher_app.vending.imports.old_records import taking_in
from voucher_app.vending.models import Buyer
from voucher_app.vending.orders import claims
from voucher_app.vending.stock import set_aside

NOBODYS = ("--blank-holders", "none")
OFFICE = "/admin/voucher-vending-machine"
MARCH, APRIL = date(2026, 3, 20), date(2026, 4, 20)


def move_in(shop, record, *options):
    return taken(shop, "holdings", record, *options)


@on_both_databases
def test_each_row_gets_its_fate_with_no_mail_and_only_once(shop):
    record = """Voucher Code,AMS ID,Name,E-mail,Assigned,Expires,Revoked,Notes
HELD-1,007,Ann Lee,Ann@Example.org,1773997200,2037-06-30,0,
GONE-2,007,,,2026-03-20,,yes,
FREE-3,,,,0,2037-06-30,,
MAIL-4,,,bo@example.org,,,,
NAME-5,,Cy,,,,,
VOID-6,,,,,,1,
NOTE-7,,,,,,,gave it to Di
Thanks,,,,,,,
"""
    figures = {"assigned": 2, "by_address": 1, "archived": 1, "stocked": 1, "off_sale": 3}
    assert move_in(shop, record, *NOBODYS, "--dry-run") == figures | {"left_out": 1}
    assert not codes_of(shop)

    assert move_in(shop, record, *NOBODYS) == figures | {"left_out": 1}

    before = codes_of(shop)
    assert list(states_of(shop).values()) == [
        *("assigned", "archived", "available", "assigned", "set_aside", "archived", "set_aside")
    ]
    held = shop.assignment("HELD-1")
    assert (held.buyer.name, held.buyer.email) == ("Ann Lee", "ann@example.org")
    assert (held.assigned_at.timestamp(), before["HELD-1"]["expires_on"]) == (
        1773997200,
        "2037-06-30",
    )
    assert shop.assignment("MAIL-4").buyer == buyers.find_by_address("bo@example.org")
    assert "HELD-1" in shop.buyer("007").get("/user/vouchers").words
    assert move_in(shop, record, *NOBODYS) == {"unchanged": 7, "left_out": 1}
    assert (codes_of(shop), shop.mails()) == (before, [])


@on_both_databases
def test_times_are_kept_to_the_moment_whatever_their_zone(shop):
    record = """Code,AMS ID,Assigned,Order date
OLD-1,7,2026-03-20T23:30:00.25+05:30,2026-03-20
OLD-2,8,1999-12-31T23:30:00-08:00,1999-12-31
"""
    move_in(shop, record)

    held = map(shop.assignment, ("OLD-1", "OLD-2"))
    assert [(each.assigned_at.isoformat(), each.claim.ordered_on) for each in held] == [
        ("2026-03-20T18:00:00.250000+00:00", MARCH),
        ("2000-01-01T07:30:00+00:00", date(1999, 12, 31)),
    ]


@pytest.mark.parametrize(
    "record",
    [
        "code,ams_id,order_ref\nOLD-1,7,{order}:2026-04-20",
        "code,ams_id,order_ref\nOLD-1,7,5001:04/20/2026",
        "Code;Member ID;Order date\nOLD-1;7.0;20.04.2026",
        "Our vouchers\n\nVoucher,Assigned to,Order #\nOLD-1,7,#{order}",
    ],
)
def test_a_first_sync_gives_only_what_was_never_given(shop, record):
    shop.stock("NEW-1", "NEW-2")
    first = shop.aa.buy("7", shop.serno, day=MARCH)
    second = shop.aa.buy("7", shop.serno, day=APRIL)
    move_in(shop, record.format(order=second))

    shop.sync("7")

    orders = {code: row["order"] for code, row in codes_of(shop).items()}
    assert orders == {"NEW-1": first, "NEW-2": None, "OLD-1": second}
    [mail] = shop.mails("Your exam voucher")
    assert ("NEW-1" in mail.text, "OLD-1" in mail.text) == (True, False)


@pytest.mark.parametrize(
    ("columns", "new_codes"),
    [
        ("Revoked\nOLD-1,7,yes", []),
        ("Archived,Refunded on\nOLD-1,7,,2026-04-20", []),
        ("Assigned\nOLD-1,7,2025-03-19", ["NEW-1"]),
        ("Source\nOLD-1,7,grant", ["NEW-1"]),
        ("Status\nOLD-1,7,Replaced", ["NEW-1"]),
    ],
)
def test_which_imported_codes_stand_for_a_unit(shop, columns, new_codes):
    shop.stock("NEW-1")
    move_in(shop, f"Code,AMS ID,{columns}")
    shop.buy("7", day=MARCH)
    assert [code for code in shop.held("7") if code != "OLD-1"] == new_codes
    assert not shop.flags()


def test_a_waiting_claim_is_filled_by_the_imported_code_and_not_from_the_imported_stock(shop):
    shop.buy("7")
    shop.buy("8")

    move_in(shop, "Code,AMS ID\nFREE-1,\nOLD-1,7\nFREE-2,")

    assert (shop.held("7"), shop.held("8"), shop.waiting()) == (["OLD-1"], ["FREE-1"], [])


@pytest.mark.parametrize("synced_first", [False, True])
def test_an_address_alone_holds_the_matching_unit_for_staff(shop, synced_first):
    address = shop.aa.add_customer("7").email
    shop.aa.buy("7", shop.serno, day=MARCH)
    if synced_first:
        shop.sync("7")
    record = f"Code,Email\nOLD-1,{address.upper()}\nFREE-1,"
    move_in(shop, record)
    assert (
        "7: 0 codes of 5001, 1 held"
        in shop.site.run("sync", "--file", "-", "--dry-run", input="7").output
    )
    shop.sync("7")
    assert (shop.held("7"), len(shop.flags())) == ([], 1)

    assert shop.site.run("orders", "decide", "1", "move").exit_code == 0

    assert shop.held("7") == ["OLD-1"]
    assert move_in(shop, record) == {"unchanged": 2}


def test_a_code_in_stock_goes_to_its_holder_and_one_that_is_marked_leaves_the_sale(shop):
    shop.stock("A1", "A2", "A3", "A4")
    move_in(shop, "Code,AMS ID,Status\na1,7,\nA2,,Sent\nA3,,Redeemed\nA4,,Available", *NOBODYS)
    shop.buy("8", 2)

    assert (shop.held("7"), shop.held("8")) == (["A1"], ["A4"])
    assert [states_of(shop)[code] for code in ("A2", "A3")] == ["set_aside", "archived"]
    assert codes_of(shop)["A3"]["used"]

    move_in(shop, "Code,AMS ID\nA2,9")
    assert shop.held("9") == ["A2"]


@pytest.mark.parametrize(
    ("column", "held", "marked", "free"),
    [
        ("Available", "no", "no", "yes"),
        ("Active", "1", "0", "1"),
        ("Notes", "", "promised to Bo", "spare"),
        ("Sold to", "Ann", "Bo", ""),
        ("Exam date", "2026-03-20", "2026-04-20", ""),
    ],
)
def test_any_column_may_keep_a_code_with_no_holder_off_sale(shop, column, held, marked, free):
    move_in(shop, f"Code,AMS ID,{column}\nA1,7,{held}\nA2,,{marked}")
    move_in(shop, f"Code,AMS ID,{column}\nB1,7,{held}\nB2,,{marked}\nB3,,{free}", *NOBODYS)
    assert list(states_of(shop).values()) == [*["assigned", "set_aside"] * 2, "available"]


def test_a_holder_who_was_served_here_before_the_import_is_pointed_out(shop):
    shop.stock("NEW-1")
    shop.buy("7")
    output = take(shop, "holdings", "Code,AMS ID\nOLD-1,7\nOLD-2,8", "--dry-run").output
    assert "OLD-1: Its holder has a code from this site too" in output
    assert "OLD-2" not in output


def test_an_expiry_above_the_record_counts_for_all_of_it(shop):
    move_in(shop, "Valid until 30 June 2037\n\nCode,AMS ID\nA1,7\nA2,")
    assert {row["expires_on"] for row in codes_of(shop).values()} == {"2037-06-30"}


def test_rows_are_chosen_by_our_serno_or_by_several_values(shop):
    record = "Code,AMS ID,serno\nA1,7,5001\nA2,7,5002\nA3,7,5003"
    move_in(shop, record)
    assert shop.held("7") == ["A1"]
    move_in(shop, record, "--where", "serno=5001", "--where", "serno=5003")
    assert shop.held("7") == ["A1", "A3"]
    assert move_in(shop, record, "--where", "serno=*") == {"assigned": 1, "unchanged": 2}


def test_ids_and_placeholders_are_read_as_a_person_means_them(shop):
    record = 'Code,Member\nAB-1,"10,071"\nTBD,8\nAB-2,?\nAB-3,NaN'
    assert move_in(shop, record, "--ams-id-column", "2")["left_out"] == 1
    assert states_of(shop) == {"AB-1": "assigned", "AB-2": "set_aside", "AB-3": "available"}
    move_in(shop, "Code,Member\nAB-4,10071")
    assert shop.held("10071") == ["AB-1", "AB-4"]


def test_a_code_that_someone_else_holds_stops_everything(shop):
    shop.stock("A1")
    shop.buy("8")
    assert "Row 3, A1: Member 8 holds" in refused(shop, "holdings", "Code,AMS ID\nB2,7\nA1,7")
    assert not db.session.scalar(select(Buyer).filter_by(ams_id="7"))


@on_both_databases
def test_an_import_that_breaks_half_way_leaves_nothing(shop, monkeypatch):
    shop.stock("A1")
    monkeypatch.setattr(taking_in, "_buyers", lambda *_: 1 / 0)
    refused(shop, "holdings", "Code,AMS ID\nA1,7\nB2,7\nB3,")

    shop.buy("8")
    assert (shop.held("8"), shop.site.violations()) == (["A1"], [])


def test_the_same_file_undoes_nothing_that_staff_did_since(shop):
    record = "Code,AMS ID\nA1,7\nA2,7"
    move_in(shop, record)
    revoking.recycle(COMMAND, shop.assignment("A1").id, confirmed_unused=True)
    revoking.archive(COMMAND, shop.assignment("A2").id)
    assert move_in(shop, record) == {"unchanged": 2}


def test_a_newer_record_archives_what_was_revoked_meanwhile(shop):
    move_in(shop, "Code,AMS ID,Revoked\nA1,7,")
    assert move_in(shop, "Code,AMS ID,Revoked\nA1,7,2026-04-20") == {"archived": 1}
    assert states_of(shop) == {"A1": "archived"}


def test_a_code_that_was_revoked_and_sold_again_is_its_last_buyers(shop):
    move_in(shop, "Code,AMS ID,Revoked\nA1,7,1\nA1,8,0\nA1,,0")
    assert (shop.held("7"), shop.held("8")) == ([], ["A1"])


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ("Code,AMS ID\nA1,7\nA1,8", "Row 2 gives this code to someone else"),
        ("Code,AMS ID\nA1,1.2E+11", "rounded this member ID"),
        ("Code,AMS ID,Assigned\nA1,7,31/31/2026", "is not a date"),
        ("Code,Who,Email\nA1,7,a@example.org", "--ams-id-column 2"),
        ("Code\nA1", "--ams-id-column none"),
        ("Code,AMS ID,Status\nA1,7,Parked", "--status Parked=revoked"),
        ("Code,AMS ID,Lage\nA1,7,void", "--status-column 3"),
        ("Code,AMS ID,Exam\nA1,7,CVI\nA2,8,VSMR", "--where 3=CVI"),
        ("Code,AMS ID\nAB-1,\nAB-2,\nAB-3,\nAB-4,\nAB-5,\nPO99812,", "--unlike keep"),
        ("Code,AMS ID,Cert\nA1,7,CVI\nA2,,VSMR", "--where 3=CVI"),
        ("Code,AMS ID,Active\nA1,7,0\nA2,8,1", "--status 'Active: 0=revoked'"),
        ("Code,AMS ID,Notes\nA1,7,refunded in May", "“Notes: refunded in May”"),
        ("Code,AMS ID,Geldig\nA1,7,2037-06-30", "--expiry-column 3"),
        ("Code,AMS ID\nA1,7/8", "one member ID and no more"),
        ("Code,AMS ID\n", "no rows"),
        ('[{"code": "A1", ', "codes list --json"),
    ],
)
def test_a_doubt_changes_nothing_and_is_named(shop, record, cause):
    assert cause in refused(shop, "holdings", record)


def test_another_products_codes_are_taken_only_when_asked_twice(shop):
    shop.stock("A1", product=shop.add_product("5002", "CVI exam"))
    assert "--allow-lookalikes" in refused(shop, "holdings", "Code,AMS ID\nA1,7")
    assert move_in(shop, "Code,AMS ID\nA1,7", "--allow-lookalikes") == {"assigned": 1}


@pytest.mark.parametrize("form", ["json", "csv", "xlsx"])
def test_our_own_lists_read_back_as_they_were(shop, form):
    day = date(2037, 6, 30)
    shop.stock(("-AB7", day), ("000123", day), ("x;=1+1", day), ("G-4", day), "FREE-5")
    shop.buy("007", 2)
    revoking.replace(COMMAND, shop.assignment("000123").id)
    claims.grant(COMMAND, shop.assignment("-AB7").buyer_id, shop.product.id, "A prize")
    staff, before = shop.site.client("staff"), codes_of(shop)
    if form == "json":
        lists = [shop.site.run("codes", "list", "--product", "5001", "--json").stdout]
    else:
        del before["FREE-5"]
        export = f"{OFFICE}/assignments/export.csv?format={form}"
        lists = [staff.get(export + more).data for more in ("", "&archived=1")]
    assert all(set(move_in(shop, each)) == {"unchanged"} for each in lists)

    shop.edit(title="Former")
    shop.serno, shop.product = "5002", shop.add_product("5002", "ASCS exam")
    for each in lists:
        move_in(shop, each, "--allow-lookalikes")

    assert codes_of(shop) == before


def test_a_paused_site_gives_a_code_that_was_set_aside_back_to_its_buyer(shop):
    shop.stock("A1", "A2", "A3", "A4")
    with transaction():
        set_aside.from_the_front(COMMAND, shop.product, 4, clock.now() + timedelta(days=1))
        pause.RESTORED_FROM.set(clock.now().isoformat())
    move_in(shop, "code,ams_id,state\nA1,7,assigned\nA2,,available\nA3,,set_aside")
    taken(shop, "usage", "Code,Status\nA3,Issued\nA4,Used")

    assert list(states_of(shop).values()) == ["assigned", "available", "set_aside", "archived"]


@on_both_databases
def test_imports_and_a_sale_at_once_give_no_code_twice(shop):
    shop.stock("A1", "A2")
    shop.aa.buy("8", shop.serno)

    def importing():
        record = b"Code,AMS ID\nA1,7\nB1,7"
        return apply(HOLDINGS, shop.product, record)["assigned"]

    race(importing, importing, lambda: shop.sync("8").outcome)

    assert (shop.held("7"), shop.held("8")) in [(["A1", "B1"], ["A2"]), ([], ["A1"])]


def test_the_page_shows_how_the_file_is_read_and_keeps_nothing_in_the_clear(shop):
    staff = shop.site.client("staff")
    form = {"product": shop.product.id, "file": (io.BytesIO(b"Code,Who\nSECRET-1,7"), "old.csv")}
    asked = staff.post(f"{OFFICE}/holdings/import", data=form, follow_redirects=True)
    stored = b"".join(file.read_bytes() for file in shop.site.instance.glob("*.sqlite3*"))
    assert b"SECRET-1" not in stored
    assert "Which column is “Member ID”?" in asked.words

    preview = staff.submit(asked, "Continue", ams_id_column="2")
    assert ("Given to their holders 1" in preview.words, shop.held("7")) == (True, [])
    result = staff.submit(preview, "Import")

    assert ("Given to their holders 1" in result.words, shop.held("7")) == (True, ["SECRET-1"])
    assert "Given to their holders 1" in staff.submit(preview, "Import").words


def test_plain_text_is_not_said_to_be_in_a_code_page(shop):
    assert "UTF-8" not in take(shop, "holdings", "Code,AMS ID\nA1,7").output
