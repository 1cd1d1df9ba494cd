"""The search box of the staff's pages, and their side menu."""

import base64

import pytest

from tests.support import on_both_databases
from voucher_app.core.features import MOST_FOUND
from voucher_app.core.storage import sealing
from voucher_app.core.storage.database import transaction
from voucher_app.vending import buyers
from voucher_app.vending.sendings import delivering
from voucher_app.vending.sendings.delivering import Parcel

STAFF = "/admin/voucher-vending-machine"


@pytest.fixture
def search(site):
    staff = site.client("staff")
    return lambda term, who=staff: who.post(
        f"{STAFF}/search", data={"term": term}, follow_redirects=True
    )


def links(reply):
    return [link.attributes["href"].removeprefix(STAFF) for link in reply.page.css(".found a")]


@on_both_databases
def test_one_box_finds_a_code_a_buyer_a_recipient_and_an_order(shop, search):
    shop.stock("SECRET-1", "SECRET-2")
    shop.buy("A-4711")
    given = shop.assignment("SECRET-1")
    with transaction():
        given.buyer.name, given.buyer.email = "Éva Sample", "eva@example.org"
        delivering.post([Parcel(given, "buyer", False, "tom@firm.example", "Tom Øster")])
    buyer, code = f"/buyers/{given.buyer_id}", f"/assignments/codes/{given.code_id}"
    order = given.claim.order_serno
    for term in ("a-4711", "sample, éVA", "EVA@example.org", order, f"#{order}"):
        assert links(search(term)) == [buyer], term
    for term in (" secret-1 ", "Tom@Firm.example", "@firm", "tom øster"):
        assert links(search(term)) == [code], term
    assert "Held by Éva Sample" in search("SECRET-1").words
    assert "No buyer holds it" in search("SECRET-2").words
    for term in ("SECRET", "%", "_", "*", "?", "[a-z]", ",x", "<b>"):
        assert "Nothing was found" in search(term).words, term


@on_both_databases
def test_accents_apostrophes_and_a_callers_pauses_do_not_matter(shop, search, make_shop):
    shop.stock("AB12-CD34-EF", "PLAIN567")
    shop.buy("100")
    given = shop.assignment("AB12-CD34-EF")
    with transaction():
        given.buyer.name = "Zoë O\u2019Brien-Łukasz"
        delivering.post([Parcel(given, "buyer", False, "j@example.org", "José D'Souza")])
    make_shop("Café Müller")
    buyer, code = f"/buyers/{given.buyer_id}", f"/assignments/codes/{given.code_id}"
    for term in ("zoe", "ZOE\u0308", "o'brien-lukasz", "O`Brien, Zoé"):
        assert links(search(term)) == [buyer], term
    for term in ("jose d\u2019souza", "ab12 cd34 ef", "A B 1 2 C D 3 4 E F", "ab12cd34ef"):
        assert links(search(term)) == [code], term
    assert "No buyer holds it" in search("pla in 567").words
    assert "Café Müller" in search("cafe muller", shop.site.client("admin")).words


def test_a_code_reaches_no_address_and_the_page_opens_nothing_else(site, shop, search):
    shop.stock("SECRET-1")
    assert "secret" not in search("SECRET-1").request.url.lower()
    stolen = base64.urlsafe_b64encode(sealing.seal("SECRET-1")).decode()
    for given in (stolen, "é", "AAAA", ""):
        reply = site.client("staff").get(f"{STAFF}/search", query_string={"s": given})
        assert "Search the whole site" in reply.words
        assert "SECRET" not in reply.text
    assert "at most 254 characters" in search("x" * 255).words


@on_both_databases
def test_a_name_as_typed_comes_before_newer_ones_with_its_words_in_another_order(site, search):
    names = ["Ann Smith", *["Smith, Joanna"] * MOST_FOUND, "Ann Other"]
    with transaction():
        ids = [buyers.by_address(f"{n}@example.org", name).id for n, name in enumerate(names)]
    expected = [ids[0], *ids[-2:1:-1]]
    assert links(search("ann smith")) == [f"/buyers/{each}" for each in expected]


def test_many_matches_are_cut_short_and_an_exact_ams_id_comes_first(site, search):
    with transaction():
        first, *_ = (buyers.by_ams_id(f"7{'0' * zeros}") for zeros in range(MOST_FOUND + 2))
    reply = search("7")
    assert (len(links(reply)), links(reply)[0]) == (MOST_FOUND, f"/buyers/{first.id}")
    assert "There are more" in reply.words


def test_other_features_add_their_finders_for_those_who_may_open_the_page(
    site, search, brand, till_voucher
):
    voucher = till_voucher()
    assert links(search(voucher.code)) == [f"/issuing/vouchers/{voucher.id}"]
    name = voucher.batch.merchant.name
    assert (len(links(search(name))), len(links(search(name, site.client("admin"))))) == (0, 1)


def test_every_staff_page_has_the_box_and_opens_only_its_own_group(site):
    admin = site.client("admin")
    entries = admin.get(STAFF).page.css(".side a")
    assert len(entries) > 20
    for entry in entries:
        page = admin.get(entry.attributes["href"]).page
        assert page.css_first(f"form[method=post][action='{STAFF}/search']"), entry.text()
        [group] = page.css(".side details[open]")
        assert group.css_first("[aria-current]").text() == entry.text()
