from sqlalchemy import select

from voucher_app.core.storage.database import db
from voucher_app.vouchers.models import Wallet

URL = "/issuing/wallets/top-up"


def test_a_top_up_asks_before_it_repeats_a_reference(site, brand):
    admin = site.client("admin")

    def record(page, **typed):
        return admin.submit(page, "Record the top-up", amount="10", **typed)

    record(admin.get(URL), reference="Wire 7")
    asked = record(admin.get(URL), reference="WIRE 7")
    assert "with this reference was already recorded" in asked.words
    assert record(asked).status_code == 422
    assert db.session.scalar(select(Wallet.balance)) == 1000
    record(asked, repeats=asked.page.css_first("[name=repeats]").attributes["value"])
    record(admin.get(URL))
    record(admin.get(URL))
    assert db.session.scalar(select(Wallet.balance)) == 4000


def test_a_program_that_posts_the_form_is_not_asked(site, brand):
    admin = site.client("admin")
    typed = {"merchant_id": brand.id, "amount": "10", "currency": "USD", "reference": "Monthly"}
    assert [admin.post(URL, data=typed).status_code for _ in range(2)] == [303, 303]
    assert db.session.scalar(select(Wallet.balance)) == 2000
