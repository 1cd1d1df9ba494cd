"""The link of a buyer with no account, and the admins' webhooks."""

from tests.walk.walker import Walker
from voucher_app.demo.samples.accounts import ADMIN
from voucher_app.demo.samples.shops import SHOPPER


def come_by_link(walker: Walker) -> None:
    with walker.visitor("shopper") as shopper:
        shopper.open("/user/vouchers/link")
        shopper.press("Mail me a link", email=SHOPPER)
        link = walker.stage.mailed_link(SHOPPER)
        shopper.open(link)
        shopper.check("mailed link", "Show my vouchers")
        shopper.press("Show my vouchers")
        shopper.check("codes by a mailed link", SHOPPER)
        shopper.open(link)
        shopper.check("used link", "no longer works")


def add_a_webhook(walker: Walker) -> None:
    with walker.visitor("admin", walker.stage.user(ADMIN)) as admin:
        admin.open("/admin/voucher-vending-machine/webhooks")
        # Nothing is sold before it is removed, so nothing is ever sent to it.
        admin.press("Add the webhook", webhook_url="https://receiver.invalid/sample")
        admin.check("webhook", "receiver.invalid")
        admin.press("Remove")
        admin.sees("is removed")
