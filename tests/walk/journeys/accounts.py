"""Mailed links, the second factor and error pages."""

import pyotp

from tests.walk.journeys.vending import OFFICE
from tests.walk.walker import Walker
from voucher_app.core import clock
from voucher_app.core.storage.database import transaction
from voucher_app.core.storage.pause import RESTORED_FROM
from voucher_app.demo.samples import PASSWORD
from voucher_app.demo.samples.accounts import ADMIN, GUEST


def register(walker: Walker) -> None:
    email = "newcomer@example.org"
    with walker.visitor("signed out") as newcomer:
        newcomer.open("/user/register")
        newcomer.press("Register", email=email, password=PASSWORD)
        newcomer.check("check your mail", "Check your mail")
        newcomer.open(walker.stage.mailed_link(email))
        newcomer.check("finish registering", "finishes registering")


def accept_an_invitation(walker: Walker) -> None:
    email = "colleague@example.org"
    with walker.visitor("admin", walker.stage.user(ADMIN)) as admin:
        admin.open(f"{OFFICE}/users")
        admin.press("Send invitation", email=email)
        admin.check("invitation sent", "Send again")
    with walker.visitor("staff") as staff:
        staff.open(walker.stage.mailed_link(email))
        staff.check("invitation", "Accept your invitation")
        staff.press("Accept invitation", password=PASSWORD)
        staff.sees("Dashboard")

        staff.open("/user/account/keys")
        staff.press("Create key", name="Sample reports")
        staff.check("new API key", "Copy your new key")

        staff.open("/user/account")
        staff.press("Set up two-step sign-in")
        staff.check("second factor, set-up", "Scan this")
        code = pyotp.TOTP(staff.page.locator("main code").inner_text()).now()
        staff.press("Turn on", code=code, current_password=PASSWORD)
        staff.check("second factor, recovery codes", "Save your recovery codes")
        staff.open("/user/account/two-step/manage")
        staff.check("second factor, managing", "Recovery codes left")
    with walker.visitor("staff") as staff:
        staff.open("/user/login/email")
        staff.press("Sign in", email=email, password=PASSWORD)
        staff.check("second factor, signing in", "Enter your code")


def reset_a_password(walker: Walker) -> None:
    with walker.visitor("signed out") as guest:
        guest.open("/user/password")
        guest.press("Send the link", email=GUEST)
        guest.sees("Check your mail")
        guest.open(walker.stage.mailed_link(GUEST))
        guest.check("new password", "Choose a new password")


def confirm_an_address(walker: Walker) -> None:
    member = walker.stage.user("member@example.org")
    with walker.visitor("buyer", member) as buyer:
        buyer.open("/user/address")
        buyer.check("unconfirmed address", "The store knows you")
        buyer.press("Send the link")
        buyer.sees("Check your mail")
        buyer.open(walker.stage.mailed_link(member.email))
        buyer.check("confirm an address", "belongs to")


def meet_errors(walker: Walker) -> None:
    with walker.visitor("signed out") as stranger:
        stranger.open("/nowhere")
        stranger.check("not found", "Page not found")
    with walker.visitor("admin", walker.stage.user(ADMIN)) as admin:
        _set_restored(clock.now().isoformat())
        try:
            admin.open(f"{OFFICE}/restore")
            admin.check("after a restore", "Resume the site")
            admin.press("Resume the site", set_aside="2", reason="Sample reason")
            admin.sees("are set aside")
            admin.open(admin.page.locator("main a[href$=set-aside]").first.get_attribute("href"))
            admin.check("codes set aside", "No. 2 in line")
        finally:
            _set_restored(None)


def _set_restored(since: str | None) -> None:
    with transaction():
        RESTORED_FROM.set(since)
