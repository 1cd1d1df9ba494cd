import pytest
from sqlalchemy import select

from tests.support import on_both_databases, wait_until
from voucher_app.core.storage.database import db
from voucher_app.vending.models import Buyer

HOME = "/admin/voucher-vending-machine"


@pytest.fixture
def staff(site):
    return site.client("staff")


def page_of(ams_id):
    return f"{HOME}/buyers/{db.session.scalar(select(Buyer.id).filter_by(ams_id=ams_id))}"


def follow(client, reply, words):
    link = next(node for node in reply.page.css("main a") if words in node.text())
    return client.get(link.attributes["href"])


def wait_for_sync(staff, ams_id):
    wait_until(lambda: "HX-Refresh" in staff.get(page_of(ams_id) + "/progress").headers)


@on_both_databases
def test_a_buyers_page_shows_orders_claims_syncs_and_mails(shop, staff):
    shop.stock("CODE-A")
    order = shop.buy("100", 2)
    page = staff.get(page_of("100")).page

    def section(name):
        return " ".join(page.css_first(f"#{name} tbody").text(separator=" ").split())

    purchase = " ".join(page.css_first(".purchase").text(separator=" ").split())
    assert purchase.startswith(f"Order {order}")
    assert "2 \u00d7 ASCS exam 1 filled 1 waiting Waiting for stock." in purchase
    assert section("orders").startswith("1 code is owed ASCS exam Waiting")
    assert "CODE-A Unused" in section("orders")
    assert section("syncs").endswith("Command Read 2")
    assert "Your exam voucher: ASCS exam" in section("mails")


def test_staff_sync_an_ams_id_that_has_never_signed_in(shop, staff):
    shop.stock("CODE-A")
    shop.aa.buy("777", shop.serno, 1)
    reply = staff.submit(staff.get(f"{HOME}/buyers"), "Sync", ams_id=" 777 ")
    assert reply.request.path == page_of("777")
    wait_for_sync(staff, "777")
    assert "CODE-A" in staff.get(page_of("777")).words

    blank = staff.submit(staff.get(f"{HOME}/buyers"), "Sync", ams_id=" ")
    assert blank.status_code == 422 and "Type the buyer's AMS ID" in blank.words


def test_staff_resend_the_mail_or_hear_why_not(shop, staff):
    shop.buy("100")
    assert "holds no code" in staff.submit(staff.get(page_of("100")), "Resend mail").words
    shop.stock("CODE-A")
    assert "on its way" in staff.submit(staff.get(page_of("100")), "Resend mail").words
    assert len(shop.mails("Your exam voucher")) == 2


def test_a_waiting_claim_is_listed_exported_and_once_cancelled_gets_no_code(shop, staff):
    order = shop.buy("100")
    waiting = follow(staff, staff.get(HOME), "See who")
    assert order in follow(staff, waiting, "Export CSV").text
    done = staff.submit(follow(staff, waiting, "Cancel claim"), "Cancel claim", reason="Refund")
    assert "Nobody is waiting" in done.words
    shop.stock("CODE-A")
    shop.sync("100")
    assert shop.held("100") == []


def test_a_grant_needs_a_reason_and_a_double_click_grants_one_code(shop, staff):
    shop.stock("A", "B", "C")
    shop.buy("100")
    form = follow(staff, staff.get(page_of("100")), "Grant a code")
    assert "Say why" in staff.submit(form, "Grant code").words
    assert "Goodwill" in staff.submit(form, "Grant code", reason="Goodwill").words
    staff.submit(form, "Grant code", reason="Goodwill")
    assert shop.held("100") == ["A", "B"]


def test_a_refund_leads_from_the_dashboard_to_the_code_and_is_then_settled(shop, staff):
    shop.stock("KEPT", "REFUNDED")
    shop.buy("100")
    shop.aa.refund(shop.buy("100"))
    shop.sync("100")
    flag = follow(staff, staff.get(HOME), "Decide")
    to_tick = flag.page.css("input[name=take]")
    assert [box.parent.css_first("strong").text() for box in to_tick] == ["REFUNDED"]
    assert "KEPT" in flag.page.css_first("#codes").text()
    assert "needs nothing more" in staff.submit(follow(staff, flag, "Archive"), "Archive").words
    assert "Flagged order" not in staff.get(HOME).words


@pytest.mark.parametrize(("decision", "waiting"), [("release", 2), ("settle", 1)])
def test_staff_decide_whether_a_shrunken_order_was_refunded(shop, staff, decision, waiting):
    shop.aa.refund(shop.buy("100", 2), "lower")
    shop.sync("100")
    flag = follow(staff, staff.get(f"{HOME}/buyers/flagged"), "Decide")
    assert "Choose what to do" in staff.submit(flag, "Save decision").words
    staff.submit(flag, "Save decision", decision=decision)
    assert (len(shop.waiting()), shop.flags()) == (waiting, [])


def test_a_held_line_gets_its_claims_once_approved(shop, staff):
    shop.buy("100", 1001)
    home = staff.get(HOME)
    assert "Held order" in home.words
    staff.submit(follow(staff, home, "Decide"), "Save decision", decision="approve")
    assert len(shop.waiting()) == 1001


def test_a_failing_sync_needs_attention_until_it_succeeds_or_is_dismissed(shop, staff):
    shop.aa.misbehave("nonsense")
    shop.buy("100")
    shop.buy("200")
    shop.aa.behave()
    assert staff.get(HOME).words.count("Sync failing") == 2

    staff.submit(staff.get(HOME), "Sync now")
    wait_for_sync(staff, "200")
    assert staff.get(HOME).words.count("Sync failing") == 1
    assert "No sync is failing" in staff.submit(staff.get(f"{HOME}/buyers/syncs"), "Dismiss").words
