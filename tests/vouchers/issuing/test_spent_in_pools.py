from datetime import timedelta

from sqlalchemy import select

from voucher_app.core import clock
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db
from voucher_app.vending.syncs import following
from voucher_app.vending.syncs.models import Sync
from voucher_app.vouchers.issuing import closing
from voucher_app.vouchers.issuing.stocking import stock_pool


def test_a_buyer_sees_and_is_not_reminded_of_a_voucher_that_is_spent_or_cancelled(
    site, shop, brand, issue_vouchers, till, inbox, later
):
    spent, cancelled, _ = issue_vouchers(
        brand, 3, "till", expires_on=clock.today() + timedelta(days=25)
    )
    stock_pool(spent.batch_id, shop.product.id, COMMAND)
    shop.buy("1", 3)
    assert till(spent.code).status_code == 200
    closing.cancel_voucher(cancelled, COMMAND)
    closing.tell_of_cancelled(spent.batch_id)

    words = shop.buyer("1").get("/user/vouchers").words
    assert (words.count("Standing Used"), words.count("Cancelled by its issuer")) == (1, 1)
    with later(days=20):
        site.run("reminders", "run")
    [reminder] = inbox.find(subject="Reminder")
    assert reminder.subject.endswith("voucher expires in 5 days")


def test_a_voucher_that_was_spent_at_a_till_earns_no_weekly_sync(
    shop, brand, issue_vouchers, till, later
):
    spent, _ = issue_vouchers(brand, 2, "till")
    stock_pool(spent.batch_id, shop.product.id, COMMAND)
    shop.buy("spender")
    shop.buy("keeper")
    assert till(shop.held("spender")[0]).status_code == 200

    with later(days=40):
        following.watch_for_refunds()
    weekly = db.session.scalars(select(Sync).filter_by(cause="weekly"))
    assert [sync.buyer.ams_id for sync in weekly] == ["keeper"]
