from playwright.sync_api import expect

from tests.support.browser import PHONE


def test_an_early_holder_waits_retries_and_watches_the_money_arrive(
    site, brand, issue_vouchers, paypal, browse
):
    (voucher,) = issue_vouchers(brand, kind="cash", amount="25.00", inputs=["Name"], ready=False)
    page = browse(viewport=PHONE)
    page.clock.install()
    page.clock.pause_at("2100-01-01")
    page.goto("/redeem")
    page.get_by_label("Voucher code or link").fill(voucher.code)
    page.get_by_role("button", name="Continue").click()

    retry = page.get_by_role("button", name="Retry Now")
    expect(page.get_by_text("still being prepared")).to_be_visible()
    page.get_by_label("Mobile number or e-mail").fill("202 555 0143")
    page.get_by_label("Name").fill("Sam Sample")
    for left in (3, 2, 1):
        expect(retry).to_contain_text(str(left))
        expect(retry).to_be_disabled()
        page.clock.run_for(1000)
    retry.click()

    expect(retry).to_be_disabled()
    expect(page.get_by_label("Mobile number or e-mail")).to_have_value("202 555 0143")
    expect(page.get_by_label("Name")).to_have_value("Sam Sample")
    site.work()
    page.clock.resume()
    retry.click()
    page.get_by_role("button", name="Confirm and cash out").click()

    expect(page.get_by_text("On its way")).to_be_visible()
    site.work()
    expect(page.get_by_text("Paid", exact=True)).to_be_visible()
    expect(page.locator("main")).to_contain_text("25.00 USD")
    assert [payment.receiver for payment in paypal.payments] == ["+12025550143"]
