"""Two buyers who are known by an address alone turn out to be one, as after a slip in a shop."""

from sqlalchemy import delete, select, update

from voucher_app.core import clock
from voucher_app.core.mail.outgoing import Mail
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, find, get, transaction
from voucher_app.vending import buyers
from voucher_app.vending.holdings.models import Visit
from voucher_app.vending.holdings.notes import Note
from voucher_app.vending.models import Buyer, Claim
from voucher_app.vending.orders import posting
from voucher_app.vending.orders.models import Flag, JoinedBuyer, Order
from voucher_app.vending.stock import pool

# The tables whose rows simply change hands. Codes follow their claims.
_THEIRS = (Order, Flag, Claim, JoinedBuyer, Note)


def join(actor: audit.Actor, former_id: int, email: str) -> Buyer:
    """All that the former has goes to the buyer with this address, who is mailed its codes."""
    with transaction():
        pool.lock_pools()
        former, kept = get(Buyer, former_id), buyers.find_by_address(email)
        if not (kept and former.address_only and former.email) or kept is former:
            message = "Nothing was joined: one of the two buyers has changed. Please look again."
            raise Refusal("cannot_join", message, status=409)
        claim_ids = select(Claim.id).filter_by(buyer_id=former.id)
        moving = db.session.scalars(claim_ids).all()
        for model in _THEIRS:
            db.session.execute(update(model).filter_by(buyer_id=former.id).values(buyer_id=kept.id))
        theirs = update(Mail).filter_by(about=buyers.filed_under(former.id))
        db.session.execute(theirs.values(about=buyers.filed_under(kept.id)))
        db.session.execute(delete(Visit).filter_by(buyer_id=former.id))
        _absorb(kept, former)
        audit.record(actor, "buyer.joined", kept, former_id=former.id)
        posting.move_codes(kept, moving, actor)
        # Programs that read what has changed learn of the new buyer.
        ordered = update(Order).filter_by(buyer_id=kept.id).values(changed_at=clock.now())
        for product_id in sorted(set(db.session.scalars(ordered.returning(Order.product_id)))):
            posting.reconsider(kept, product_id, actor)
    return kept


def _absorb(kept: Buyer, former: Buyer) -> None:
    """The row stays, blank, for the audit log. A shop may go on sending its address."""
    wrong = {*(kept.wrong_emails or ()), *(former.wrong_emails or ()), former.email or ""}
    kept.wrong_emails, kept.name = sorted(wrong - {kept.email}), kept.name or former.name
    former.name = former.email = former.email_source = former.email_at = former.wrong_emails = None
    former.erased_at = clock.now()
    db.session.add(JoinedBuyer(former_id=former.id, buyer_id=kept.id))
    db.session.flush()
    db.session.expire_all()


def joined_to(buyer: Buyer) -> int | None:
    joined = find(JoinedBuyer, buyer.id) if buyer.erased_at else None
    return joined.buyer_id if joined else None
