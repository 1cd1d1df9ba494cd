from playwright.sync_api import expect


def test_an_admin_invites_a_colleague_and_later_disables_them(site, browse, inbox):
    admin = browse("admin")
    admin.goto("/admin/voucher-vending-machine/users")
    admin.get_by_label("E-mail address").fill("kim@example.org")
    admin.get_by_role("button", name="Send invitation").click()
    expect(admin.get_by_text("Invited kim@example.org")).to_be_visible()
    site.work()

    kim = browse(java_script_enabled=False)
    kim.goto(inbox.url)
    kim.get_by_role("link", name="Your invitation").click()
    kim.get_by_role("link", name="/user/invitation").click()
    kim.get_by_label("Password").fill("a good password")
    kim.get_by_role("button", name="Accept invitation").click()
    expect(kim.get_by_text("You have accepted the invitation.")).to_be_visible()

    admin.reload()
    admin.on("dialog", lambda dialog: dialog.accept())
    row = admin.get_by_role("row").filter(has_text="kim@example.org")
    row.get_by_role("button", name="Disable").click()
    expect(row.get_by_role("button", name="Enable")).to_be_visible()
    expect(admin.get_by_text("is disabled and signed out")).to_be_visible()
    kim.goto("/user/account")
    expect(kim.get_by_role("heading", name="Sign in")).to_be_visible()


def test_one_sign_in_serves_the_site_and_the_store(browse, aa):
    aa.add_customer("0042", username="pat", name="Pat Sample")
    aa.add_product("55")
    store = f"{aa.url}/ecssashop.show_product_detail?p_product_serno=55"
    page = browse()
    page.goto(store)
    page.get_by_label("User name").fill("pat")
    page.get_by_label("Password").fill("sample-password")
    page.get_by_role("button", name="Sign in to buy").click()
    expect(page.get_by_role("button", name="Check out")).to_be_visible()
    page.goto("/user/account")
    expect(page.get_by_text("0042")).to_be_visible()

    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_text("You have signed out.")).to_be_visible()
    assert "P_CUST_ID" not in {cookie["name"] for cookie in page.context.cookies()}
    page.get_by_label("User name").fill("pat")
    page.get_by_label("Password").fill("sample-password")
    page.get_by_role("button", name="Sign in").click()
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()
    page.goto(store)
    expect(page.get_by_text("Pat Sample · Member")).to_be_visible()
