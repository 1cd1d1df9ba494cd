import re
from datetime import timedelta

import pytest
from sqlalchemy import select

from tests.support import on_both_databases, race
from voucher_app.accounts.models import User
from voucher_app.core import clock
from voucher_app.core.mail.outgoing import Mail
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db, transaction
from voucher_app.vending import buyers
from voucher_app.vending.holdings import mailing, revoking
from voucher_app.vending.orders import claims
from voucher_app.vending.reminders import reminding

STAFF = "/admin/voucher-vending-machine"


def known_as(address, name=None):
    with transaction():
        return buyers.by_address(address, name)


@on_both_databases
def test_an_address_is_one_buyer_however_many_add_it_at_once(site):
    outcomes = race(*[lambda: known_as(" Pat@Example.org").id] * 3)
    assert {each.value for each in outcomes} == {known_as("pat@example.org", "Pat").id}
    assert known_as("pat@example.org", "Somebody else").name == "Pat"


def test_an_account_never_holds_the_codes_of_its_address(shop):
    shop.stock("MINE-1", "GRANTED-2")
    shop.buy("100")
    buyer = shop.buyer("100")
    claims.grant(COMMAND, known_as(buyer.user.email).id, shop.product.id, "A prize")
    assert [code.text() for code in buyer.get("/user/vouchers").page.css("code")] == ["MINE-1"]


def test_buyers_known_by_address_can_be_erased(site):
    for address in ("pat@example.org", "sam@example.org"):
        customer = known_as(address, "A name")
        assert site.run("people", "erase", address, "--yes").exit_code == 0
        assert (customer.email, customer.name) == (None, None)


def order_from(shop, address, days_ago=0):
    shop.aa.add_customer("100", email=address)
    shop.buy("100", day=clock.today() - timedelta(days=days_ago))


def sign_in_as(user, address):
    with transaction():
        db.session.get(User, user.id).email = address
        buyers.refresh_on_sign_in(user)


def codes_by_address(inbox):
    found = {}
    for mail in inbox.find(subject="Your exam voucher"):
        found.setdefault(mail.to[0], set()).update(re.findall(r"CODE-\d", mail.text))
    inbox.clear()
    return found


@pytest.fixture
def mailed(shop, inbox):
    """What has been mailed since the last look."""
    shop.stock(*(f"CODE-{n}" for n in range(1, 5)))
    return lambda: (shop.site.work(), codes_by_address(inbox))[1]


def resend(shop):
    return mailing.resend(COMMAND, shop.assignment("CODE-1").buyer_id)


def test_a_code_goes_to_the_newer_of_its_orders_address_and_the_buyers_own(shop, mailed):
    user = shop.buyer("100").user
    order_from(shop, "old@example.org", days_ago=9)
    assert mailed() == {"buyer100@example.org": {"CODE-1"}}
    order_from(shop, "contractor@example.org")
    assert mailed() == {"contractor@example.org": {"CODE-2"}}
    assert "1 code to buyer100@example.org, 1 code to contractor@example.org" in resend(shop)
    assert mailed() == {"buyer100@example.org": {"CODE-1"}, "contractor@example.org": {"CODE-2"}}
    found = shop.site.client("staff").get(f"{STAFF}/assignments?email=Contractor@")
    assert "CODE-2" in found.words
    sign_in_as(user, "home@example.org")
    shop.sync("100")
    resend(shop)
    assert mailed() == {"home@example.org": {"CODE-1", "CODE-2"}}


@on_both_databases
def test_an_orders_address_gets_no_code_of_another_order_and_no_grant(shop, mailed):
    order_from(shop, "owner@example.org", days_ago=9)
    order_from(shop, "contractor@example.org")
    staff, buyer_id = shop.site.client("staff"), shop.assignment("CODE-1").buyer_id
    form = staff.get(f"{STAFF}/buyers/{buyer_id}/grant")
    assert "It was not mailed" in staff.submit(form, "Grant code", reason="A prize").words
    apart = {"owner@example.org": {"CODE-1"}, "contractor@example.org": {"CODE-2"}}
    assert mailed() == apart
    assert "1 code was left out" in resend(shop)
    assert mailed() == apart
    form = staff.get(f"{STAFF}/buyers/{buyer_id}/address")
    assert not form.page.css_first("input[name=email]").attributes.get("value")
    staff.submit(form, "Save address", email="owner@example.org")
    resend(shop)
    assert mailed() == {"owner@example.org": {"CODE-1", "CODE-2", "CODE-3"}}


def test_an_address_that_is_corrected_in_the_store_is_followed(shop, mailed):
    order_from(shop, "tpyo@example.org")
    shop.aa.add_customer("100", email="typo@example.org")
    shop.sync("100")
    assert mailed() == {"typo@example.org": {"CODE-1"}}


def test_reminders_and_notices_follow_the_codes_own_order(shop, inbox):
    shop.stock(("CODE-1", clock.today() + timedelta(days=20)), "CODE-2")
    order_from(shop, "owner@example.org", days_ago=9)
    order_from(shop, "contractor@example.org")
    reminding.remind()
    shop.site.work()
    revoking.archive(COMMAND, shop.assignment("CODE-1").id)
    shop.site.work()
    for subject in ("Reminder", "no longer valid"):
        assert [mail.to for mail in inbox.find(subject=subject)] == [["owner@example.org"]]


def test_a_mail_whose_codes_have_come_to_differ_in_address_is_parted(shop, mailed):
    order_from(shop, "owner@example.org", days_ago=9)
    order_from(shop, "contractor@example.org")
    with transaction():  # as "Resend mail" of an earlier release left it
        first, second = db.session.scalars(select(Mail).filter_by(template=mailing.CODES_MAIL))
        both = first.facts["assignments"] + second.facts["assignments"]
        second.facts, first.dropped_at = second.facts | {"assignments": both}, clock.now()
    assert mailed() == {"owner@example.org": {"CODE-1"}, "contractor@example.org": {"CODE-2"}}


def test_a_corrected_address_stands_until_the_buyer_gives_a_new_one(shop, mailed):
    order_from(shop, "tpyo@example.org")
    user = shop.buyer("100").user
    mailing.correct_address(COMMAND, shop.sync("100").buyer_id, "typo@example.org")
    sign_in_as(user, "tpyo@example.org")
    order_from(shop, "tpyo@example.org")
    assert mailed() == {"typo@example.org": {"CODE-1", "CODE-2"}}
    order_from(shop, "new@example.org")
    assert mailed() == {"new@example.org": {"CODE-3"}}


def test_a_correction_cannot_make_two_buyers_of_one_address(site):
    known_as("pat@example.org")
    with pytest.raises(Refusal, match="Another buyer"):
        mailing.correct_address(COMMAND, known_as("sam@example.org").id, "pat@example.org")
