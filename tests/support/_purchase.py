"""The main job, as a buyer does it in a browser."""

from playwright.sync_api import expect

from voucher_app.demo.samples import PASSWORD


def buy_two_vouchers(page, landing_url, username):
    """From the landing page, signed out, to the two codes on "Your Exam Vouchers"."""
    page.goto(landing_url)
    page.get_by_role("link", name="Log in to purchase").click()
    page.fill("[name=username]", username)
    page.fill("[name=password]", PASSWORD)
    page.get_by_role("button", name="Sign in", exact=True).click()

    store = page.frame_locator("iframe")
    store.get_by_label("Quantity").fill("2")
    store.get_by_role("button", name="Check out").click()
    expect(store.get_by_text("Thank you for your order")).to_be_visible()
    page.get_by_role("link", name="Return to your vouchers").click()

    expect(page.locator("main code")).to_have_count(2)
    return page.locator("main code").all_inner_texts()
