import csv
import random
from datetime import timedelta

import pytest
from sqlalchemy import select, text, update

from tests.support import on_both_databases
from voucher_app.core import clock
from voucher_app.core.storage import counting
from voucher_app.core.storage.audit import COMMAND, AuditEntry
from voucher_app.core.storage.database import db, transaction
from voucher_app.vending.buyers import by_ams_id
from voucher_app.vending.holdings import revoking, tallies
from voucher_app.vending.models import Assignment
from voucher_app.vending.orders import claims
from voucher_app.vending.products import linking

LIST = "/admin/voucher-vending-machine/assignments"


@pytest.fixture
def staff(site):
    return site.client(site.user("staff", name="Sample Clerk"))


def give(product, ams_id, name=None, email=None):
    with transaction():
        buyer = by_ams_id(ams_id)
        buyer.name, buyer.email = name or buyer.name, email or buyer.email
    return claims.grant(COMMAND, buyer.id, product.id, "sample")


def buyers(reply):
    return [node.text() for node in reply.page.css("tbody th a")]


def shown(reply):
    return [node.text() for node in reply.page.css("tbody .mono")]


def revoke_url(assignment, op):
    return f"{LIST}/{assignment.id}/revoke?op={op}"


@on_both_databases
def test_buyers_come_newest_first_and_move_down_when_their_newest_code_goes(site, shop, staff):
    shop.stock("A", "B", "C")
    give(shop.product, "1", "First")
    give(shop.product, "2", "Second")
    newest = give(shop.product, "1")
    reply = staff.get(LIST)
    assert (buyers(reply), shown(reply)) == (["First", "Second"], ["C", "A", "B"])

    revoking.archive(COMMAND, newest.id)
    assert buyers(staff.get(LIST)) == ["Second", "First"]
    assert shown(staff.get(LIST + "?archived=1")) == ["C"]
    assert site.violations() == []


@on_both_databases
def test_searches_take_substrings_in_any_case_and_no_wildcards(shop, staff):
    other = shop.add_product("2", "CVI exam")
    shop.stock("A", "B")
    shop.stock("C", product=other)
    give(shop.product, "AB100", "Jörg Müller", "jm@example.org")
    give(shop.product, "AB200", "Half 50%", "a_b@example.com")
    give(other, "AB100")
    for query, expected in [
        ({"name": "MÜLL"}, ["C", "A"]),
        ({"ams_id": "b2"}, ["B"]),
        ({"email": " EXAMPLE.COM "}, ["B"]),
        ({"name": "%"}, ["B"]),
        ({"email": "_"}, ["B"]),
        ({"name": "\\"}, []),
        ({"name": "jörg", "email": ".com"}, []),
        ({"name": "jörg", "product": other.id}, ["C"]),
        ({"name": "jörg", "archived": "1"}, []),
    ]:
        assert shown(staff.get(LIST, query_string=query)) == expected, query


@on_both_databases
def test_a_page_has_25_buyers_with_or_without_a_common_search(shop, staff):
    shop.stock(*(f"C{number}" for number in range(28)))
    for number in range(28):
        give(shop.product, str(number), f"Buyer {number}" if number else "Other")
    for query, rest in (("", ["Other"]), ("?name=buyer", []), ("?standing=assigned&q=buyer", [])):
        first = staff.get(LIST + query)
        assert buyers(first) == [f"Buyer {number}" for number in range(27, 2, -1)]
        second = staff.get(first.page.css_first("a[rel=next]").attributes["href"])
        assert buyers(second) == ["Buyer 2", "Buyer 1", *rest]


@on_both_databases
def test_one_box_takes_a_buyer_a_recipient_or_an_order(shop, staff):
    shop.stock("CODE-A", "CODE-B", "CODE-C")
    give(shop.product, "AB100", "Jörg O\u2019Neil", "jo@example.org")
    buyer = shop.buyer("200")
    first, _ = shop.buy("200"), shop.buy("200")
    to = {"email": "tech@firm.example", "name": "Éva Tech"}
    buyer.post(f"/user/vouchers/{shop.assignment('CODE-C').id}/send", data=to)
    for typed, expected in [
        ("o'neil, JORG", "A"),
        ("ab1", "A"),
        ("jo@example", "A"),
        (f"#{first}", "B"),
        ("@firm", "C"),
        ("eva", "C"),
    ]:
        found = staff.submit(staff.get(LIST), "Filter", code=typed)
        assert (shown(found), found.request.args["q"]) == ([f"CODE-{expected}"], typed)
    for a_code, words in (("code b", "Added with upload 1"), ("CODE-X", "No pool has that code")):
        found = staff.submit(staff.get(LIST), "Filter", code=a_code)
        assert words in found.words and not found.request.args


@on_both_databases
def test_the_list_and_its_export_filter_by_date_upload_and_standing(shop, staff, later):
    today = clock.today()
    shop.stock(*((code, today + timedelta(days=20)) for code in "ABCD"))
    a, b, _, _ = (give(shop.product, ams_id) for ams_id in "1123")
    revoking.archive(COMMAND, b.id)
    second = shop.stock("E")
    with later(days=30):
        give(shop.product, "1")
        revoking.recycle(COMMAND, shop.assignment("C").id, confirmed_unused=True)
        with transaction():
            a.code.used = True
        staff = shop.site.client("staff")
        for query, expected in [
            ({"until": today}, ["D", "A"]),
            ({"since": today + timedelta(days=1)}, ["E"]),
            ({"upload": second.id}, ["E"]),
            ({"standing": "assigned"}, ["E"]),
            ({"standing": "used"}, ["A"]),
            ({"standing": "expired"}, ["D"]),
            ({"standing": "expired", "q": "1"}, []),
            ({"standing": "archived", "upload": 1, "until": today}, ["B"]),
        ]:
            assert shown(staff.get(LIST, query_string=query)) == expected, query
            export = staff.get(LIST + "/export.csv", query_string=query).text.lstrip("\ufeff")
            assert [row["Code"] for row in csv.DictReader(export.splitlines())] == sorted(expected)
        assert shown(staff.get(LIST + "?standing=recycled")) == ["Returned code"]


def test_a_company_shows_its_newest_codes_and_the_rest_on_its_own_page(shop, staff):
    shop.stock(*(f"C{number}" for number in range(30)))
    shop.buy("100", 30)
    reply = staff.get(LIST)
    assert len(shown(reply)) == 20
    assert "30 codes" in reply.words and "10 older codes" in reply.words
    own = staff.get(reply.page.css_first("tbody th a").attributes["href"])
    assert len(shown(own)) == 20 and "All 30 codes" in own.words
    first = staff.get(own.page.css_first("a[href*='?order=']").attributes["href"])
    rest = staff.get(first.page.css_first("#orders a[rel=next]").attributes["href"])
    assert len({*shown(first), *shown(rest)}) == 30


@on_both_databases
def test_a_buyers_page_shows_each_order_once_with_its_codes_and_what_waits(shop, staff):
    retake = shop.add_product("5002", "Retake")
    for product in (shop.product, retake):
        linking.link(COMMAND, product.id, "KIT", 1)
    shop.stock("A", "B", "C")
    single = shop.buy("100")
    buyer_id = give(shop.product, "100").buyer_id
    kit = shop.aa.buy("100", "KIT", day=clock.today() + timedelta(days=9))
    shop.sync("100")

    page = staff.get(f"{LIST.removesuffix('assignments')}buyers/{buyer_id}")
    cards = {card.css_first("h2").text(): card for card in page.page.css(".purchase")}
    codes = {title: [each.text() for each in card.css(".mono")] for title, card in cards.items()}
    assert codes == {f"Order {kit}": ["C"], f"Order {single}": ["A"], "Codes with no order": ["B"]}
    assert "1 code is owed" in cards[f"Order {kit}"].text() and page.words.count("is owed") == 1
    assert "Granted by staff: sample" in page.words


@pytest.mark.parametrize(
    ("op", "button", "held"),
    [("recycle", "Return to pool", []), ("archive", "Archive", []), ("replace", "Replace", ["B"])],
)
def test_each_action_confirms_first_and_outlasts_a_sync(site, shop, staff, op, button, held):
    shop.stock("A", "B")
    shop.buy("100")
    confirmation = staff.get(revoke_url(shop.assignment("A"), op))
    assert "Use this when" in confirmation.words
    assert shop.held("100") == ["A"]

    done = staff.submit(confirmation, button, reason="Refund 77")
    shop.sync("100")
    assert done.request.path == LIST and "The code was" in done.words
    assert shop.held("100") == held
    assert "Sample Clerk Refund 77" in staff.post(LIST + "/find", data={"code": "A"}).words
    assert site.violations() == []


def test_returning_a_code_warns_only_once_the_buyer_has_had_it(shop, staff, inbox):
    shop.stock("A", "B")
    unseen = give(shop.product, "200")
    assert "may still have" not in staff.get(revoke_url(unseen, "recycle")).words

    buyer = shop.buyer("100")
    shop.buy("100")
    buyer.get("/user/vouchers")
    shop.site.work()
    words = staff.get(revoke_url(shop.assignment("B"), "recycle")).words
    assert "already seen it" in words and "mailed to the buyer" in words


def test_a_stale_form_leaves_the_next_holder_alone_and_history_shows_both(shop, staff):
    shop.stock("CODE-A")
    first = give(shop.product, "1", "First")
    stale = staff.get(revoke_url(first, "archive"))
    revoking.recycle(COMMAND, first.id)
    give(shop.product, "2", "Second")

    refused = staff.submit(stale, "Archive")
    assert refused.status_code == 409 and "out of date" in refused.words
    assert shop.held("2") == ["CODE-A"]
    found = staff.submit(staff.get(LIST), "Filter", code=" code-a ")
    events = [[cell.text() for cell in row.css("td")[1:3]] for row in found.page.css("tbody tr")]
    assert events == [
        ["Added with upload 1", "—"],
        ["Granted by staff", "First"],
        ["Returned to the pool", "First"],
        ["Granted by staff", "Second"],
    ]


def test_an_unsold_code_shows_only_to_someone_who_typed_it(shop, staff):
    shop.stock("SECRET-1")
    assert "SECRET-1" not in staff.get(LIST + "/codes/1").text
    assert "Available SECRET-1" in staff.post(LIST + "/find", data={"code": "secret-1"}).words
    missing = staff.post(LIST + "/find", data={"code": "SECRET"}, follow_redirects=True)
    assert "No pool has that code" in missing.words


def test_the_row_shows_to_whom_a_code_was_sent(shop, staff):
    shop.stock("A")
    buyer = shop.buyer("100")
    shop.buy("100")
    buyer.post(f"/user/vouchers/{shop.assignment('A').id}/send", data={"email": "tech@example.org"})
    assert "Sent to tech@example.org" in staff.get(LIST).words


@on_both_databases
def test_the_export_follows_the_filters_defuses_formulas_and_is_audited(shop, staff, monkeypatch):
    monkeypatch.setattr(counting, "ROWS_AT_ONCE", 2)
    shop.stock("A", "B", "C", "D")
    for ams_id in ("1", "2", "1", "1"):
        give(shop.product, ams_id, f"=SUM({ams_id})")
    link = staff.get(LIST + "?ams_id=1").page.css_first("a[href*='.csv']").attributes["href"]
    rows = csv.DictReader(staff.get(link).text.lstrip("\ufeff").splitlines())
    assert [(row["Code"], row["Name"]) for row in rows] == [(c, "'=SUM(1)") for c in "ACD"]
    entry = db.session.scalars(select(AuditEntry).filter_by(action="codes.exported")).one()
    assert entry.actor_id == staff.user.id


@on_both_databases
def test_bad_input_is_refused_by_name_and_changes_nothing(shop, staff):
    shop.stock("A")
    held = give(shop.product, "1")
    for reply, status, words in [
        (staff.get(LIST + "?product=" + "9" * 30), 422, "Choose the product"),
        (staff.get(LIST + "?product=²"), 422, "Choose the product"),
        (staff.get(LIST + "?since=0001-01-01"), 422, "Write a day"),
        (staff.get(LIST + "?standing=available"), 422, "Choose the standing"),
        (staff.get(LIST + "?name=" + "x" * 300), 422, "at most 254"),
        (staff.get(LIST + "?page=" + "9" * 30), 200, "No assignments match"),
        (staff.post(revoke_url(held, "delete")), 400, "Choose recycle, archive, replace"),
        (staff.post(f"{LIST}/99/revoke?op=archive"), 404, "no assignment"),
        (
            staff.submit(staff.get(revoke_url(held, "archive")), "Archive", reason="x" * 1001),
            422,
            "1000",
        ),
    ]:
        assert (reply.status_code, words in reply.words) == (status, True), words
    assert shop.held("1") == ["A"]


def test_a_buyer_cannot_list_export_or_take_back_codes(shop):
    shop.stock("A")
    held, buyer = give(shop.product, "1"), shop.buyer("100")
    assert buyer.get(LIST).status_code == buyer.get(LIST + "/export.csv").status_code == 403
    assert buyer.post(revoke_url(held, "archive")).status_code == 403


@on_both_databases
def test_the_tallies_follow_one_statement_that_changes_many_assignments(site, shop):
    shop.stock(*(f"CODE-{n}" for n in range(12)))
    given = [give(shop.product, str(100 + n % 3)) for n in range(12)]
    first, now = given[0].buyer_id, clock.now()
    changes = [
        *({"assigned_at": now + timedelta(days=days)} for days in (-3, 2, -1)),
        *({"buyer_id": first}, {"seen_at": now}, {"archived_at": now}, {"archived_at": None}),
    ]
    chance = random.Random(1)
    # These changes go round the ledger, so they must not stay.
    with pytest.raises(InterruptedError), transaction():
        for values in changes * 5:
            some = [each.id for each in chance.sample(given, chance.randint(1, 8))]
            db.session.execute(update(Assignment).where(Assignment.id.in_(some)).values(values))
            assert list(tallies.tallies_match_assignments()) == []
        raise InterruptedError


@on_both_databases
def test_the_check_notices_each_tally_that_is_off(site, shop):
    shop.stock("A")
    give(shop.product, "1")
    with transaction():
        db.session.execute(text("UPDATE holdings SET codes = 2"))
        db.session.execute(text("INSERT INTO sold_per_hour VALUES (1, 1, 1)"))
        db.session.execute(text("INSERT INTO assigned_per_batch (batch_id, codes) VALUES (9, 1)"))
    assert len([found for found in site.violations() if "tally" in found]) == 3
