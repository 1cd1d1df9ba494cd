"""From a pass to the last token, and a subscription."""

from tests.walk.walker import Walker
from voucher_app.demo.samples.accounts import GUEST, MEMBER_ID
from voucher_app.demo.samples.passes import SUBSCRIPTION_SERNO


def redeem_and_spend(walker: Walker) -> None:
    stage = walker.stage
    link = stage.hint("Practice exam pass")
    with walker.visitor("signed out") as stranger:
        stranger.open(link)
        stranger.check("pass link", "You have been invited")
    with walker.visitor("guest", stage.user(GUEST)) as guest:
        guest.open("/bundles")
        guest.press("Redeem pass", code="these are no pass")
        guest.page.locator(".field-error, .banner.tone-error").wait_for()
        guest.check("pass refused", "My Bundles")
        guest.open(link)
        guest.check("pass redeemed", "tokens left")
        for left in ("2 tokens", "1 token", "No tokens left"):
            guest.open("/bundles/activities/submit")
            guest.press("Use 1 token")
            guest.sees(left)
        guest.check("last token spent")


def subscribe(walker: Walker) -> None:
    stage = walker.stage
    stage.store.buy(MEMBER_ID, SUBSCRIPTION_SERNO, 1)
    with walker.visitor("buyer", stage.user("member@example.org")) as buyer:
        buyer.open("/bundles/resident-pro/subscribe")
        buyer.press("I have paid")
        buyer.check("subscribed", "You have Resident pro")
