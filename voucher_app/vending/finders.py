"""What the staff's search box finds: a code, a buyer, a recipient, an order or an upload."""

from collections.abc import Iterator, Sequence
from datetime import date

from sqlalchemy import ColumnElement, SQLColumnExpression, func, or_, select
from sqlalchemy.orm import joinedload

from voucher_app.core.features import MOST_FOUND, Found
from voucher_app.core.folding import fold
from voucher_app.core.mail.addresses import find_address
from voucher_app.core.storage.database import db
from voucher_app.core.storage.dialects import has_text
from voucher_app.core.web.filters import day
from voucher_app.core.wording import page
from voucher_app.vending.attention import buyer_name
from voucher_app.vending.holdings.filters import has_part, has_words
from voucher_app.vending.models import LIVE, Assignment, Batch, Buyer, Claim, Sending
from voucher_app.vending.orders.models import Order
from voucher_app.vending.stock import spoken

_ENOUGH = MOST_FOUND + 1
_LATEST = 1000


def codes(term: str) -> Iterator[Found]:
    for code in spoken.find(term):
        held = select(Buyer).join(Assignment).where(Assignment.code_id == code.id)
        holder = db.session.scalar(held.where(LIVE))
        yield Found(
            "Codes",
            f"A code for {code.lot.batch.product.title}",
            f"Held by {buyer_name(holder)}" if holder else "No buyer holds it",
            page("assignments.code", code_id=code.id),
        )


def orders(term: str) -> Iterator[Found]:
    number = term.removeprefix("#")
    found: dict[int, date | None] = {}
    # A held order may have no claim yet, and an imported one has only its claims.
    for model in (Claim, Order):
        rows = select(model.buyer_id, model.ordered_on).where(model.order_serno == number)
        found |= dict(db.session.execute(rows.distinct().limit(_ENOUGH)).all())
    for buyer in db.session.scalars(select(Buyer).where(Buyer.id.in_(found))).all():
        yield Found(
            "Orders",
            f"Order {number} of {buyer_name(buyer)}",
            day(found[buyer.id]),
            page("buyers.show", buyer_id=buyer.id),
        )


def uploads(term: str) -> Iterator[Found]:
    named = (has_text(func.lower(each), term.lower()) for each in (Batch.reference, Batch.supplier))
    found = select(Batch).where(or_(*named, Batch.reference == term), Batch.stocked_at.is_not(None))
    for batch in db.session.scalars(found.order_by(Batch.id.desc()).limit(_ENOUGH)).all():
        yield Found(
            "Uploads",
            f"Upload {batch.id} of {batch.product.title}",
            " · ".join(filter(None, (batch.supplier, batch.reference, day(batch.stocked_at)))),
            page("pool_batches.show", batch_id=batch.id),
        )


def buyers(term: str) -> Iterator[Found]:
    folded = " ".join(term.casefold().split())
    named = has_text(Buyer.name_folded, fold(folded)) | has_text(Buyer.ams_id_folded, folded)
    addressed = has_part(Buyer.email_folded, folded) | has_part(Buyer.order_email, folded)
    in_any_order = [has_words(Buyer.name_folded, folded)] if {" ", ","} & set(folded) else []
    ids = _newest(Buyer.id, named | addressed, *in_any_order)
    found = db.session.scalars(select(Buyer).where(Buyer.id.in_(ids) | (Buyer.ams_id == term)))
    for buyer in sorted(found, key=lambda each: -1 if each.ams_id == term else ids.index(each.id)):
        facts = (buyer.name and buyer.email, buyer.ams_id and f"AMS ID {buyer.ams_id}")
        yield Found(
            "Buyers",
            buyer_name(buyer),
            " · ".join(filter(None, facts)),
            page("buyers.show", buyer_id=buyer.id),
        )


def _newest(
    key: SQLColumnExpression[int], fits: ColumnElement[bool], *nearly: ColumnElement[bool]
) -> Sequence[int]:
    """A common word is soon found among the latest rows. Any other needs one reading of them all.

    That is quicker in the table's own order than through the index of its ids.
    """
    some, last = select(key).limit(_ENOUGH), select(func.max(key)).correlate(None).scalar_subquery()
    latest = db.session.scalars(some.where(key > last - _LATEST, fits).order_by(key.desc())).all()
    if len(latest) == _ENOUGH:
        return latest
    best_first = fits.is_(True).desc(), key.desc()
    return db.session.scalars(some.where(or_(fits, *nearly)).order_by(*best_first)).all()


def recipients(term: str) -> Iterator[Found]:
    """Also those from whom the code has since gone elsewhere."""
    if address := find_address(term):
        fits = Sending.email == address
    else:
        fits = has_text(Sending.name_folded, fold(term)) | has_part(Sending.email, term.lower())
    of_code = joinedload(Sending.assignment)
    sendings = (
        select(Sending)
        .where(Sending.id.in_(_newest(Sending.id, fits)))
        .options(of_code.joinedload(Assignment.buyer), of_code.joinedload(Assignment.product))
    )
    for sending in db.session.scalars(sendings.order_by(Sending.id.desc())).all():
        given = sending.assignment
        whence = "granted" if sending.cause == "grant" else f"from {buyer_name(given.buyer)}"
        facts = [given.product.title, whence, day(sending.created_at)]
        if sending.ended_at or not given.live:
            facts.append("no longer theirs")
        yield Found(
            "Recipients",
            sending.who,
            " · ".join(facts),
            page("assignments.code", code_id=given.code_id),
        )


ALL = [codes, orders, uploads, buyers, recipients]
