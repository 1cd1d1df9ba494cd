"""/vendor/till, with and without JavaScript."""

from playwright.sync_api import expect

from voucher_app.core import clock
from voucher_app.core.web.filters import when

TILL = "/vendor/till"


def verdict(reply):
    box = reply.page.css_first(".verdict")
    return box.attributes["class"].split("tone-")[1].split()[0], box.css_first("h2").text()


def test_a_cashier_scans_one_voucher_after_another(brand, issue_vouchers, browse):
    first, second = issue_vouchers(brand, 2, "till", description="Sample gift card")
    page = browse(brand.staff)
    page.goto(TILL)
    field, result = page.get_by_label("Voucher code or link"), page.locator("#result")

    def scan(text, headline):
        page.keyboard.type(f"{text}\n")
        expect(result.get_by_role("heading")).to_have_text(headline)
        expect(field).to_be_focused()
        expect(field).to_have_value("")

    expect(field).to_be_focused()
    scan(first.code, "Redeemed")
    expect(result).to_contain_text("10.00 USD")
    scan(f"https://example.org/?code={first.code}", "Already used")
    expect(result).to_contain_text("Harbour")
    expect(result).to_contain_text(when(clock.now())[:10])
    result.click()
    scan(second.code, "Redeemed")


def test_only_a_redemption_is_green(site, brand, make_shop, issue_vouchers, till_voucher):
    cashier, code = site.client(brand.staff), till_voucher().code
    [foreign] = issue_vouchers(make_shop("Other"), kind="till", description="Their offer")

    def press(button, text):
        return cashier.submit(cashier.get(TILL), button, code_or_link=text)

    assert verdict(press("Check only", code)) == ("info", "Valid, not used yet")
    assert verdict(press("Verify", code)) == ("info", "Verified, not used yet")
    assert verdict(press("Redeem", code)) == ("success", "Redeemed")
    for button in ("Redeem", "Check only", "Verify"):
        assert verdict(used := press(button, code)) == ("error", "Already used")
        assert "Where Harbour" in used.words and "By Sample Cashier" in used.words
        assert "Their offer" not in press(button, foreign.code).words
    assert verdict(press("Redeem", till_voucher(ready=False).code)) == ("warning", "Not ready yet")
    assert verdict(press("Redeem", "ABC123")) == ("error", "Unknown code")


def test_an_owner_names_the_branch_once(site, brand, issue_vouchers):
    owner, (first, second) = site.client(brand.admin), issue_vouchers(brand, 2, "till")
    asked = owner.submit(owner.get(TILL), "Redeem", code_or_link=first.code)
    assert "Say which branch" in asked.words
    owner.submit(asked, "Redeem", code_or_link=first.code, branch_id=str(brand.branch_id))
    owner.submit(owner.get(TILL), "Redeem", code_or_link=second.code)
    assert first.branch_id == second.branch_id == brand.branch_id


def test_the_till_speaks_arabic(site, brand, till_voucher):
    cashier = site.client(brand.staff)
    page = cashier.submit(
        cashier.get(f"{TILL}?lang=ar"), "استخدام", code_or_link=till_voucher().code
    )
    assert verdict(page) == ("success", "تم الاستخدام")
    assert page.page.css_first("html").attributes["dir"] == "rtl"
