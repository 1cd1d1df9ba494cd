from playwright.sync_api import expect

from tests.support.browser import PHONE


def test_a_code_takes_a_business_to_its_owners_first_sign_in(site, browse, gold, invitation_link):
    admin = browse("admin")
    admin.goto("/admin/activation-codes")
    admin.get_by_text("New activation code", exact=True).click()
    form = admin.locator("details form")
    form.get_by_label("Plan", exact=True).select_option(label="Gold")
    form.get_by_label("Branch limit").fill("7")
    admin.get_by_role("button", name="Create code").click()
    code = admin.locator(".code code").inner_text()

    owner = browse(viewport=PHONE)
    owner.goto("/signup")
    owner.get_by_role("link", name="العربية").click()
    owner.get_by_label("اسم المنشأة").fill("مخبز تجريبي")
    owner.get_by_label("اسم مسؤول التواصل").fill("Sample Owner")
    owner.get_by_label("البريد الإلكتروني").fill("owner@example.org")
    owner.get_by_label("رمز التفعيل").fill(code.lower().replace("-", " "))
    owner.get_by_role("button", name="إرسال الطلب").click()
    expect(owner.get_by_text("تم استلام طلبك")).to_be_visible()

    admin.get_by_role("link", name="Applications", exact=True).click()
    admin.get_by_role("button", name="Approve").click()
    admin.get_by_role("link", name="Activation codes", exact=True).click()
    admin.get_by_role("link", name=code).click()
    expect(admin.locator("#panel")).to_contain_text("The application was approved.")

    owner.goto(invitation_link())
    owner.locator("[name=password]").fill(site.password)
    owner.get_by_role("button", name="Accept").click()
    expect(owner.get_by_role("heading", name="مخبز تجريبي")).to_be_visible()
    owner.context.clear_cookies()
    owner.goto("/vendor")
    owner.locator("[name=email]").fill("owner@example.org")
    owner.locator("[name=password]").fill(site.password)
    owner.keyboard.press("Enter")

    expect(owner.get_by_text("of 7 allowed")).to_be_visible()
    expect(owner.get_by_text("retail, dine")).to_be_visible()
