"""Codes sent on, granted to a list, and reminded of."""

from tests.walk.walker import Walker
from voucher_app.core.storage.database import transaction
from voucher_app.demo.samples import PASSWORD
from voucher_app.demo.samples.accounts import ADMIN
from voucher_app.vending import preferences
from voucher_app.vending.reminders import reminding

OFFICE = "/admin/voucher-vending-machine"
PEOPLE = "Sample Hire, hire@example.org\nSample Slip, slip.example.org"


def send_to_a_team(walker: Walker) -> None:
    with walker.visitor("employer") as employer:
        employer.open("/user/login?destination=/user/vouchers")
        employer.press("Sign in", username="employer", password=PASSWORD)
        employer.check("roster", "Send to a list")
        employer.press("Print")
        employer.check("roster to print", "Exam vouchers on")
        employer.open("/user/vouchers/send")
        employer.check("list")
        employer.press("See who gets which code", people=PEOPLE)
        employer.check("list preview", "left out")
        employer.press("Send 1 code")
        employer.sees("on its way")

    with walker.visitor("recipient") as recipient:
        recipient.open(walker.stage.mailed_link("hire@example.org"))
        recipient.check("private link", "Show my code")
        recipient.press("Show my code")
        recipient.check("private link, opened", "Schedule your exam")

        with transaction():
            preferences.REMINDER_DAYS.set([365])
        reminding.remind()
        walker.stage.site.work()
        reminder = walker.stage.inbox.find(to="hire@example.org", subject="Reminder")[-1]
        recipient.open(next(link for link in reminder.links if "/used?" in link))
        recipient.check("reminder's link", "I have used it")


def grant_to_a_class(walker: Walker) -> None:
    with walker.visitor("admin", walker.stage.user(ADMIN)) as admin:
        admin.open(f"{OFFICE}/buyers/grants")
        admin.press("See who gets a code", people=PEOPLE, reason="A sample class")
        admin.check("grants preview", "left out")
        admin.open(f"{OFFICE}/settings/reminders")
        admin.check("offer of reminders")
