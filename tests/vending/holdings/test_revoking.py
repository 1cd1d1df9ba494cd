import pytest

from tests.support import on_both_databases
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import COMMAND
from voucher_app.vending import hooks
from voucher_app.vending.holdings import mailing, revoking
from voucher_app.vending.orders import claims


@on_both_databases
@pytest.mark.parametrize(
    ("action", "next_code"), [(revoking.recycle, "A"), (revoking.archive, "B")]
)
def test_a_revoked_claim_stays_settled_while_a_new_order_gets_a_code(shop, action, next_code):
    shop.stock("A", "B")
    shop.buy("100")
    action(COMMAND, shop.assignment("A").id, "refunded")
    shop.sync("100")
    assert shop.held("100") == []

    shop.buy("100")
    assert shop.held("100") == [next_code]
    assert shop.site.violations() == []


@pytest.mark.parametrize("action", [revoking.recycle, revoking.archive, revoking.replace])
def test_a_stale_form_cannot_take_the_code_from_its_next_holder(shop, action):
    shop.stock("A")
    shop.buy("100")
    shop.buy("200")
    first = shop.assignment("A").id
    revoking.recycle(COMMAND, first)
    with pytest.raises(Refusal, match="Nothing was changed"):
        action(COMMAND, first)
    assert shop.held("200") == ["A"]


@on_both_databases
def test_a_replacement_goes_to_the_same_claim_and_waits_first_in_line_if_need_be(shop):
    shop.stock("A", "B")
    shop.buy("100")
    claim_id = shop.assignment("A").claim_id
    revoking.replace(COMMAND, shop.assignment("A").id)
    assert shop.assignment("B").claim_id == claim_id

    shop.buy("200")
    assert "pool is empty" in revoking.replace(COMMAND, shop.assignment("B").id)
    shop.stock("C")
    assert shop.assignment("C").claim_id == claim_id
    assert shop.site.violations() == []


def test_another_feature_can_veto_recycling(shop, monkeypatch):
    def veto(code):
        raise Refusal("redeemed", "It has been redeemed.")

    monkeypatch.setattr(hooks.recycling, "_receivers", [veto])
    shop.stock("A")
    shop.buy("100")
    with pytest.raises(Refusal, match="redeemed"):
        revoking.recycle(COMMAND, shop.assignment("A").id, "refunded")
    assert shop.assignment("A").reason is None


def test_a_cancelled_claim_never_comes_back(shop):
    shop.buy("100")
    claims.cancel(COMMAND, shop.waiting()[0].id)
    shop.stock("A")
    shop.sync("100")
    assert (shop.held("100"), shop.waiting()) == ([], [])


def test_a_grant_needs_a_reason_happens_once_and_is_no_vanished_order(shop):
    shop.stock(*"ABC")
    shop.buy("100")
    whom = COMMAND, shop.assignment("A").buyer_id, shop.product.id
    with pytest.raises(Refusal, match="Say why"):
        claims.grant(*whom, " ")
    claims.grant(*whom, "Paid by cheque", once="form-1")
    with pytest.raises(Refusal, match="already granted"):
        claims.grant(*whom, "Paid by cheque", once="form-1")
    shop.sync("100")
    assert (shop.held("100"), shop.flags()) == (["A", "B"], [])


def test_a_resent_mail_holds_only_the_codes_still_held(shop):
    shop.stock("KEPT-1", "GONE-2")
    shop.buy("100", 2)
    revoking.archive(COMMAND, shop.assignment("GONE-2").id)
    mailing.resend(COMMAND, shop.assignment("KEPT-1").buyer_id)
    text = shop.mails()[-1].text
    assert "KEPT-1" in text
    assert "GONE-2" not in text
