import pytest

from tests.support import on_both_databases
from voucher_app.vending import buyers

STAFF = "/admin/voucher-vending-machine"


@pytest.fixture
def staff(site):
    return site.client("staff")


def preview(staff, people, **more):
    form = staff.get(f"{STAFF}/buyers/grants")
    return staff.submit(
        form, "See who gets a code", people=people, reason="Class of spring", **more
    )


def opened(site, mail):
    visitor = site.client()
    page = visitor.get(next(link for link in mail.links if "/exam-voucher?" in link))
    return visitor.submit(page, "Show my code") if page.status_code == 200 else page


@on_both_databases
def test_a_class_is_granted_codes_once_and_those_with_no_account_get_a_link(shop, staff, inbox):
    shop.stock(*(f"CODE-{n}" for n in range(1, 9)))
    shop.buyer("100")
    shop.buy("100")
    people = (
        "Name,Email,AMS ID\nAna,ana@example.org,\nMember,,100\nNew,new@example.org,300\nLost,,400"
    )
    page = preview(staff, people)
    assert "Has one already" in page.words
    assert "AMS ID not seen here before" in page.words
    assert "Line 5, “Lost 400”: No e-mail address, and none is known" in page.words
    assert shop.held("100") == ["CODE-1"]
    staff.submit(page, "Grant 3 codes")
    staff.submit(page, "Grant 3 codes")
    shop.site.work()

    assert (shop.held("100"), shop.held("300")) == (["CODE-1", "CODE-3"], ["CODE-4"])
    assert "CODE-4" in inbox.find(to="new@example.org")[0].text
    [mail] = inbox.find(to="ana@example.org")
    assert "CODE-" not in mail.text + mail.html
    assert "Class of spring" not in mail.text
    assert "CODE-2" in opened(shop.site, mail).words
    assert shop.site.violations() == []


def test_a_list_that_the_pool_cannot_serve_grants_nothing(shop, staff):
    shop.stock("A", "B")
    page = preview(staff, "a@example.org\nb@example.org")
    shop.buy("100")
    assert "Nothing was granted" in staff.submit(page, "Grant 2 codes").words
    assert buyers.find_by_address("a@example.org") is None
    assert "the pool has 1 to spare" in preview(staff, "a@example.org\nb@example.org").words


def test_a_link_to_a_mistyped_address_dies_when_staff_correct_it(shop, staff, inbox):
    shop.stock("CODE-1")
    staff.submit(preview(staff, "Ana, tpyo@example.org"), "Grant 1 code")
    shop.site.work()
    own_page = f"{STAFF}/buyers/{shop.assignment('CODE-1').buyer_id}"
    page = staff.submit(staff.get(f"{own_page}/address"), "Save address", email="ana@example.org")
    assert "Given by staff on" in page.words
    shop.site.work()
    assert opened(shop.site, inbox.find(to="tpyo@example.org")[0]).status_code == 410
    assert "CODE-1" in opened(shop.site, inbox.find(to="ana@example.org")[0]).words


def test_a_list_honours_quantities_and_can_leave_out_those_who_have_one(shop, staff, inbox):
    shop.stock(*(f"CODE-{n}" for n in range(1, 9)))
    shop.buyer("100")
    shop.buy("100")
    people = (
        "Email,AMS ID,Qty\n,100,1\nana@example.org,,3\nbo@example.org,200,2\nc@example.org,,501"
    )
    page = preview(staff, people, only_new="y")
    assert "“100”: Has one already" in page.words and "Over the limit of 500" in page.words
    staff.submit(page, "Grant 5 codes")
    shop.site.work()
    assert (shop.held("100"), shop.held("200")) == (["CODE-1"], ["CODE-5", "CODE-6"])
    [mail] = inbox.find(to="ana@example.org")
    assert len({link for link in mail.links if "/exam-voucher?" in link}) == 3
