"""Codes that are sent again, or sent to the wrong person."""

from datetime import timedelta

import pytest

from tests.support.teams import Employer
from voucher_app.core.storage.audit import COMMAND
from voucher_app.sheets.people import Person
from voucher_app.vending.orders import claims

STAFF = "/admin/voucher-vending-machine"


@pytest.fixture
def employer(shop, inbox):
    return Employer(shop, inbox, codes=5, days_left=20)


def reminder_to(employer, address):
    assert employer.site.run("reminders", "run").exit_code == 0
    [mail] = employer.inbox.find(to=address, subject="Reminder")
    return mail


@pytest.mark.parametrize(("way", "status"), [("link", "Opened"), ("code", "Mailed")])
def test_a_second_link_to_one_who_knows_the_code_cannot_be_taken_back(employer, later, way, status):
    employer.send(1, "ana@example.org", way=way)
    if way == "link":
        employer.open(employer.link_for("ana@example.org"))
    with later(minutes=1):
        employer.send(1, "ana@example.org")
        assert status in employer.row(1) and "Take back" not in employer.row(1)
        assert "It cannot be taken back" in employer.take_back(employer.sending(1)).words


def test_an_unopened_link_gives_away_nothing_and_can_be_taken_back_whatever_was_said(employer):
    for number in (1, 2):
        employer.send(number, "ana@example.org")
    employer.open(employer.link_for("ana@example.org"))
    ana, mail = employer.site.client(), reminder_to(employer, "ana@example.org")
    link = next(link for link in mail.links if "/used?" in link)
    assert "-02" in ana.get(link).words and "-01" not in ana.get(link).words
    ana.post(link, data={"code": employer.held(1).id, "used": "yes"})
    assert "Said to be used" in employer.row(1) and "Take back" in employer.row(1)

    employer.take_back(employer.sending(1))
    assert "on its way" in employer.send(1, "bo@example.org").words


def test_a_reminder_holds_no_dead_link(employer):
    employer.send(1, "ana@example.org")
    employer.open(link := employer.link_for("ana@example.org"))
    employer.send(1, "bo@example.org", shared="y")
    employer.take_back(employer.sending(1))
    mail = reminder_to(employer, "ana@example.org")
    assert [each for each in mail.links if "/exam-voucher?" in each] == [link]
    assert "EXAM-CODE-01" in employer.site.client().get(link).words


def test_staff_are_told_who_would_get_a_replacement(employer):
    staff = employer.site.client("staff")
    path = f"{STAFF}/assignments/{employer.held(1).id}/revoke?op=replace"
    assert "goes on to" not in staff.get(path).words
    employer.send(1, "ana@example.org")
    assert "The new code goes on to ana@example.org" in staff.get(path).words


def test_staff_who_correct_an_address_are_warned_of_a_code_that_was_seen_there(employer, shop):
    shop.stock(("SPARE", employer.held(1).code.lot.ends_on + timedelta(days=1)))
    [given] = claims.grant_to_all(COMMAND, shop.product.id, [Person(1, "", "a@example.org")], "x")
    staff, path = shop.site.client("staff"), f"{STAFF}/buyers/{given.buyer_id}/address"
    shop.site.work()
    assert "already been mailed or seen" not in staff.get(path).words
    employer.open(employer.link_for("a@example.org"))
    assert "already been mailed or seen" in staff.get(path).words
