"""The holder of a failed payout proposes another destination. Only staff can send money there."""

from voucher_app.accounts.people.users import admin_addresses
from voucher_app.core import clock
from voucher_app.core.mail import outgoing
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import lock, transaction
from voucher_app.core.web.throttle import Throttle
from voucher_app.vouchers.cashout import settling
from voucher_app.vouchers.cashout.models import Payout, PayoutState
from voucher_app.vouchers.cashout.redeeming import read_destination

_PROPOSALS = Throttle("payout-proposals", "5/day")


def propose(payout_id: int, typed: str, actor: audit.Actor) -> None:
    """It replaces an earlier proposal. The same destination asks for another try."""
    destination = read_destination(typed)
    _PROPOSALS.spend(payout_id)
    with transaction():
        payout = lock(Payout, payout_id)
        if payout.state != PayoutState.FAILED:
            message = "This payout has moved on, so its destination cannot be changed here."
            raise Refusal("payout_has_moved", message, status=409)
        if not payout.proposed:
            outgoing.send(
                "vouchers/cashout/proposal",
                to=admin_addresses(),
                subject=f"A failed payout of {payout.money} has a new destination to approve",
                payout=payout,
            )
        payout.propose(destination)
        audit.record(actor, "payout.destination_proposed", payout)


def approve(payout_id: int, seen: str, actor: audit.Actor) -> None:
    with transaction():
        settling.queue_again(_lock_proposed(payout_id, seen), seen, actor)


def decline(payout_id: int, seen: str, actor: audit.Actor) -> None:
    with transaction():
        payout = _lock_proposed(payout_id, seen)
        payout.propose(None)
        payout.declined_at = clock.now()
        audit.record(actor, "payout.destination_declined", payout)


def _lock_proposed(payout_id: int, seen: str) -> Payout:
    """Staff decide on the destination that their page showed, and on no other."""
    payout = lock(Payout, payout_id)
    if payout.state != PayoutState.FAILED or payout.proposed != seen:
        message = "The proposal has changed, so nothing was done. Here is where it stands now."
        raise Refusal("payout_has_moved", message, status=409)
    return payout
