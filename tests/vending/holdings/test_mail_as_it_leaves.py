import pytest
from sqlalchemy import select

from tests.support import on_both_databases, wait_until
from voucher_app.core.jobs.running import in_background
from voucher_app.core.mail import outgoing
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db, transaction
from voucher_app.core.storage.pause import RESTORED_FROM
from voucher_app.vending.holdings import mailing, revoking
from voucher_app.vending.stock import standing


def mailed(inbox, code):
    return [to for mail in inbox.messages if code in mail.text + mail.html for to in mail.to]


def try_to_send(shop):
    for mail in shop.mails():
        outgoing.deliver.run_now(mail.id)
    db.session.expire_all()


@on_both_databases
def test_a_code_taken_back_while_its_mail_is_unsent_reaches_only_its_next_holder(shop, inbox):
    shop.stock("GONE-1", "KEPT-2")
    shop.buy("100", 2)
    inbox.misbehave("refuse")
    try_to_send(shop)
    gone = shop.assignment("GONE-1")
    assert (gone.mailed_at, standing.of(gone).known) == (None, False)
    revoking.recycle(COMMAND, gone.id)
    shop.buy("200")
    inbox.behave()
    try_to_send(shop)

    assert mailed(inbox, "GONE-1") == ["buyer200@example.org"]
    assert [mail.subject for mail in inbox.find(text="KEPT-2")] == ["Your exam voucher: ASCS exam"]
    assert gone.mailed_at is None
    assert shop.assignment("KEPT-2").mailed_at is not None


def test_a_mail_with_nothing_left_to_say_is_dropped(shop, inbox):
    shop.stock("GONE-1")
    shop.buy("100")
    held = shop.assignment("GONE-1").id
    shop.buyer("100").post(f"/user/vouchers/{held}/send", data={"email": "tech@example.org"})
    revoking.archive(COMMAND, held)
    shop.site.work()
    assert [mail.subject for mail in inbox.messages] == ["An exam voucher is no longer valid"]
    assert [bool(mail.dropped_at) for mail in shop.mails()] == [True, True, False]


def test_an_unsent_mail_follows_a_corrected_address(shop, inbox):
    shop.stock("CODE-1")
    shop.buy("100")
    mailing.correct_address(COMMAND, shop.assignment("CODE-1").buyer_id, "right@example.org")
    shop.site.work()
    assert mailed(inbox, "CODE-1") == shop.mails()[0].recipients == ["right@example.org"]


def test_staff_are_warned_of_a_mail_whose_acceptance_was_lost(shop, inbox):
    shop.stock("CODE-1")
    shop.buy("100")
    inbox.misbehave("drop_after_keeping")
    try_to_send(shop)
    inbox.misbehave("refuse")
    try_to_send(shop)
    held = shop.assignment("CODE-1")
    page = f"/admin/voucher-vending-machine/assignments/{held.id}/revoke?op=recycle"
    assert held.mailed_at is None
    assert "may have been mailed to the buyer" in shop.site.client("staff").get(page).words


def test_a_code_cannot_go_back_to_the_pool_while_the_mail_server_is_reading_it(shop, inbox):
    shop.stock("CODE-1")
    shop.buy("100")
    inbox.misbehave("hang")
    worker = in_background(outgoing.deliver.run_now, shop.mails()[0].id)
    wait_until(lambda: db.session.scalar(select(outgoing.Mail.offered_at)))
    with pytest.raises(Refusal, match="leaving just now"):
        revoking.recycle(COMMAND, shop.assignment("CODE-1").id)
    inbox.behave()
    worker.join()
    revoking.recycle(COMMAND, shop.assignment("CODE-1").id, confirmed_unused=True)
    assert shop.held("100") == []


def test_no_code_is_mailed_from_a_restored_site_until_it_is_resumed(shop, inbox):
    shop.stock("CODE-1")
    shop.buy("100")
    with transaction():
        RESTORED_FROM.set("2026-01-01T00:00:00+00:00")
    try_to_send(shop)
    assert inbox.messages == []
    with transaction():
        RESTORED_FROM.reset()
    try_to_send(shop)
    assert mailed(inbox, "CODE-1") == ["buyer100@example.org"]


def test_a_mail_that_the_first_release_left_unsent_is_checked_too(shop, inbox):
    shop.stock("CODE-1", "CODE-12", "LATER-3")
    shop.buy("100", 2)
    [mail] = shop.mails()
    written = mail.text
    with transaction():
        mail.facts, mail.text = None, written
    revoking.archive(COMMAND, shop.assignment("CODE-12").id)
    shop.buy("100")
    outgoing.deliver.run_now(mail.id)
    [arrived] = inbox.messages
    assert "    CODE-1\n" in arrived.text.replace("\r", "")
    assert "CODE-12" not in arrived.text
    assert "LATER-3" not in arrived.text
