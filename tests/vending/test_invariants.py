import pytest
from sqlalchemy import text

from tests.support import on_both_databases
from voucher_app.core.features import Person
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.database import db, transaction
from voucher_app.vending import metrics, personal_data

BUYER = Person(None, ("buyer100@example.org",), "100")


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        ("UPDATE assignments SET replaced = true", "counts as filled, but has no code"),
        ("UPDATE claims SET filled_at = NULL", "does not count as filled"),
        ("UPDATE claims SET filled_at = NULL", "waits, though its pool has a code"),
        ("UPDATE pool_codes SET in_stock = false", "nobody holds it"),
        ("UPDATE pool_codes SET in_stock = true", "yet in stock or withdrawn"),
        ("UPDATE pool_codes SET product_id = 9", "do not belong together"),
        ("UPDATE lots SET free = 5", "does not match its codes"),
        ("UPDATE lots SET next_position = NULL", "does not match its codes"),
        ("UPDATE batches SET stocked_at = NULL", "staged or withdrawn"),
    ],
)
def test_the_audit_names_damage(shop, damage, complaint):
    shop.stock("A", "B")
    shop.buy("100")
    with transaction():
        db.session.execute(text("DELETE FROM outbox"))
        db.session.execute(text(damage))
    assert complaint in " ".join(shop.site.violations())


@on_both_databases
def test_metrics_give_stock_and_waiting_claims(shop):
    shop.stock("A")
    shop.buy("100", 3)
    figures = {metric.name: metric.value for metric in metrics.metrics()}
    assert (figures["codes_available"], figures["claims_waiting"]) == (0, 2)


@on_both_databases
def test_an_erased_buyer_stays_nameless_and_gets_no_second_code(shop):
    shop.stock("A", "B")
    shop.buy("100")
    assert personal_data.export_person(BUYER)["exam_codes"][0]["code"] == "A"
    with transaction():
        personal_data.erase_person(BUYER)
    shop.sync("100")

    assert "buyer100" not in str(personal_data.export_person(BUYER))
    assert (shop.held("100"), shop.site.violations()) == (["A"], [])


def test_a_buyer_who_is_owed_a_code_is_not_erased(shop):
    shop.buy("100")
    with pytest.raises(Refusal, match="still owed"), transaction():
        personal_data.erase_person(BUYER)
