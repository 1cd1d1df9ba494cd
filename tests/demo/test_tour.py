import pytest
from playwright.sync_api import expect

from voucher_app.demo.loopback import serving
from voucher_app.demo.tour import create_tour


@pytest.fixture
def tour(samples, live, new_page):
    for stand_in in ("Mail inbox", "Stand-in PayPal"):
        samples.hint(stand_in, "/healthz")
    with serving(create_tour(live, samples)) as url:
        page = new_page(url)
        page.goto("/")
        yield page


def test_each_button_signs_in_its_person_in_place_of_the_last_and_each_link_opens(tour, live):
    seen = set()
    for section in tour.locator("section:has(form)").all():
        for button in section.get_by_role("button").all():
            with tour.expect_popup() as opened:
                button.click()
            opened.value.wait_for_load_state()
            assert opened.value.url.startswith(live)
            assert "/login" not in opened.value.url
            opened.value.goto(f"{live}/user/logout")
            seen.add(opened.value.get_by_text("You are signed in as").inner_text())
            opened.value.close()
        for link in section.get_by_role("link").all():
            assert tour.request.get(link.get_attribute("href"), max_redirects=0).status == 200
    assert len(seen) == tour.get_by_role("button").count()


def test_a_refused_sign_in_is_said_and_admits_nobody(tour, live, samples):
    samples.store.customers.clear()
    with tour.expect_popup() as opened:
        tour.get_by_role("button", name="Sign in as member").click()
    expect(opened.value.get_by_role("alert")).to_contain_text("no longer admits member")
    opened.value.goto(f"{live}/user/logout")
    expect(opened.value.get_by_text("You are not signed in")).to_be_visible()
