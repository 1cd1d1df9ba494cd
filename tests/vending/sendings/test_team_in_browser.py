import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE
from tests.support.teams import PAGE, Employer

pytestmark = pytest.mark.whole_site


def test_an_employer_sends_20_codes_takes_one_back_and_sees_another_used(
    shop, inbox, browse, tmp_path
):
    employer = Employer(shop, inbox, codes=20)
    page = browse(employer.client.user, viewport=PHONE)

    def row(number):
        return page.get_by_role("row").filter(has_text=f"EXAM-CODE-{number:02}")

    def send_to(people, button):
        page.get_by_role("link", name="Send to a list").click()
        page.get_by_label("Names and e-mail addresses").fill(people)
        page.get_by_label("A note from you").fill("Book before the spring.")
        page.get_by_role("button", name="See who gets which code").click()
        page.get_by_role("button", name=button).click()
        expect(page.get_by_role("heading", name="Your Exam Vouchers")).to_be_visible()
        shop.site.work()
        page.reload()

    page.goto(PAGE)
    send_to("\n".join(f"Tech {n}\ttech{n}@example.org" for n in range(1, 21)), "Send 20 codes")
    assert len(inbox.find(text="Book before the spring.")) == 20
    expect(page.get_by_text("Not opened")).to_have_count(20)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]

    technician = browse(viewport=PHONE)
    technician.goto(employer.link_for("tech2@example.org"))
    expect(technician.locator("code")).to_have_count(0)
    technician.get_by_role("button", name="Show my code").click()
    expect(technician.locator("code")).to_have_text("EXAM-CODE-02")

    row(7).get_by_role("button", name="Take back").click()
    expect(row(7)).to_contain_text("Not sent")
    expect(row(2).get_by_role("button", name="Take back")).to_have_count(0)
    technician.goto(employer.link_for("tech7@example.org"))
    expect(technician.get_by_text("This voucher was taken back")).to_be_visible()
    send_to("New Hire <new@example.org>", "Send 1 code")
    expect(row(7)).to_contain_text("New Hire")

    report = tmp_path / "usage.csv"
    report.write_text("Code,Status\nEXAM-CODE-02,Redeemed\n")
    imported = shop.site.run("usage", "import", report, "--product", shop.serno)
    assert imported.exit_code == 0, imported.output
    page.reload()
    expect(row(2).get_by_text("Used", exact=True)).to_be_visible()
    expect(page.get_by_text("20 sent on, 1 used")).to_be_visible()
