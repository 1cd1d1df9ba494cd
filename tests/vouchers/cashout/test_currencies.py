import pytest

from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import SYSTEM
from voucher_app.core.storage.database import get
from voucher_app.vouchers.cashout import redeeming
from voucher_app.vouchers.cashout.models import Payout


@pytest.mark.parametrize(
    ("amount", "currency", "field"),
    [("10", "SAR", "currency"), ("10.50", "HUF", "amount"), ("0.10", "TWD", "amount")],
)
def test_a_cash_batch_that_paypal_cannot_pay_is_refused(
    brand, paypal, issue_vouchers, amount, currency, field
):
    with pytest.raises(Refusal, match="PayPal") as refused:
        issue_vouchers(brand, amount=amount, currency=currency)
    assert refused.value.field == field
    assert issue_vouchers(brand, kind="till", amount=amount, currency=currency)


@pytest.mark.parametrize("currency", ["HUF", "TWD"])
def test_forints_and_taiwan_dollars_go_without_decimals(site, paypal, cash_out, currency):
    payout_id = cash_out(currency=currency).id
    site.work()
    assert get(Payout, payout_id).state == "paid"


def test_staff_pay_what_was_issued_before_paypal_was_set_up(request, brand, issue_vouchers):
    [voucher] = issue_vouchers(brand, currency="SAR")
    request.getfixturevalue("paypal")
    payout = redeeming.cash_out(voucher.id, redeeming.Redeemer("ann@example.org", {}), SYSTEM)
    assert payout.state == "by_hand"
