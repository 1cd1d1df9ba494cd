"""Reads one order from its shop, and enters it in the ledger as it now stands."""

from collections import Counter
from collections.abc import Container, Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from sqlalchemy import Select, exists, func, select

from voucher_app.aa.results import OrderLine
from voucher_app.accounts.people.users import urgent_recipients
from voucher_app.core import clock
from voucher_app.core.mail import outgoing
from voucher_app.core.mail.addresses import clean_address, find_address
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, release, transaction
from voucher_app.core.web.filters import plural
from voucher_app.core.web.pages import absolute_url
from voucher_app.vending import buyers
from voucher_app.vending.models import Buyer, Claim
from voucher_app.vending.orders import dispensing
from voucher_app.vending.orders.models import Flag, Order, of_order
from voucher_app.vending.products import catalogue
from voucher_app.vending.products.catalogue import Catalogue
from voucher_app.vending.shops import connecting, selling
from voucher_app.vending.shops.models import Shop, ShopOrder
from voucher_app.vending.shops.protocol import BadReply, Placed, PlacedLine, making_sense
from voucher_app.vending.stock import pool

TRIES = 4
# For so long, an order is read again when a line that was passed over comes to match a product.
LINKED_LATE_FOR = timedelta(days=30)

Matched = Sequence[tuple[PlacedLine, str]]


class MissingDetail(NamedTuple):
    """What staff must supply before a paid order can enter the ledger."""

    words: str
    advice: str


LACKS = {
    "no_address": MissingDetail("has no e-mail address", "Its codes wait until you give one."),
    "invoice": MissingDetail(
        "is an invoice or a renewal",
        "Its codes wait until you say that they are due. Somebody may have recorded it by hand.",
    ),
}


def read(shop: Shop, subject: str) -> None:
    _read(audit.SYSTEM, shop, subject, None)


def give_address(actor: audit.Actor, order: ShopOrder, email: str) -> None:
    """For an order that came with none."""
    _read(actor, order.shop, order.reference, clean_address(email))


def _read(actor: audit.Actor, shop: Shop, subject: str, email: str | None) -> None:
    """Nothing says which of two overlapping replies is the newer, so the loser asks again."""
    for _ in range(TRIES):
        client, last_reading = connecting.client_of(shop), _last_reading()
        release()
        with making_sense():
            placed = client.read(subject)
        if placed is None:
            return
        with transaction():
            pool.lock_pools()
            record = _find_record(shop, placed.reference)
            if record and record.reading > last_reading:
                continue
            if shop.key and (record := record or _new_record(shop, placed)):
                record.reading = _last_reading() + 1
                db.session.add(record)
                _enter(actor, record, placed, find_address(placed.email) or email)
            return
    raise BadReply(message="Other readings of it kept coming first.")


def _last_reading() -> int:
    return db.session.scalar(select(func.max(ShopOrder.reading))) or 0


def _find_record(shop: Shop, reference: str) -> ShopOrder | None:
    """If one shop is connected under two names, an order stays with the first that read it."""
    same = select(ShopOrder).join(Shop).where(Shop.kind == shop.kind, Shop.url == shop.url)
    return db.session.scalar(same.where(ShopOrder.reference == reference))


def _new_record(shop: Shop, placed: Placed) -> ShopOrder | None:
    if placed.placed_at is None:
        return None
    which = {"shop": shop, "reference": placed.reference, "placed_at": placed.placed_at}
    early = placed.placed_at < shop.connected_at
    left_out = "early" if early else "invoice" if placed.invoice else None
    return ShopOrder(**which, status="", matches={}, left_out=left_out)


def _enter(actor: audit.Actor, record: ShopOrder, placed: Placed, email: str | None) -> None:
    store, day = record.shop.name, clock.local(record.placed_at).date()
    rows, offered = selling.rows_of(store, record.reference), catalogue.read()
    matched = _match(record, placed, offered.selling | {s for row in rows for s in row.links})
    record.status = placed.status
    if placed.refunded and placed.status == "paid":
        record.status = f"{placed.refunded_in_words} refunded"
    if placed.test:
        record.left_out, record.trial = "test", _trial(placed, matched, offered, day)
    elif matched and record.left_out == "invoice":
        record.trial = f"Invoice {placed.invoice}. {_trial(placed, matched, offered, day)}"
        _tell_staff(record)
    elif rows or (matched and record.left_out not in ("early", "declined")):
        if buyer := _buyer(rows, email, placed.name):
            record.left_out = None
            lines = list(_lines(record, matched, day))
            doubted = _doubted(placed, matched)
            selling.enter_as_it_stands(actor, buyer, store, record.reference, lines, doubted)
        else:
            record.left_out = "no_address"
            _tell_staff(record)


def _match(record: ShopOrder, placed: Placed, sernos: Container[str]) -> Matched:
    matched, passed_over = [], []
    for line in (line for line in placed.lines if line.quantity > 0):
        candidates = (record.matches.get(line.id), *line.names)
        if serno := next((name for name in candidates if name and name in sernos), None):
            matched.append((line, serno))
        else:
            passed_over.append(
                {"title": line.title, "quantity": line.quantity, "names": line.names}
            )
    record.matches = record.matches | {line.id: serno for line, serno in matched}
    record.passed_over = passed_over or None
    return matched


def _lines(record: ShopOrder, matched: Matched, day: date) -> Iterator[OrderLine]:
    for line, serno in matched:
        returned = min(line.returned, line.quantity)
        for units, status in ((line.quantity - returned, record.status), (returned, "refunded")):
            if units:
                yield OrderLine(serno, record.reference, day, units, status)


def _doubted(placed: Placed, matched: Matched) -> dict[str, int]:
    """The units of each serno that a refund with no line could be for: at least one."""
    doubted = Counter[str]()
    for line, serno in matched if placed.refunded else ():
        share = placed.refunded * line.quantity / line.total if line.total > 0 else 0
        doubted[serno] = max(doubted[serno], round(share), 1)
    return doubted


def _buyer(rows: Sequence[Order], email: str | None, name: str) -> Buyer | None:
    """Until something is owed for an order, its buyer may still mend the address in the shop."""
    if not rows:
        return buyers.by_address(email, name) if email else None
    first = rows[0].buyer
    if not email or first.erased_at or email in (first.email, *(first.wrong_emails or ())):
        return first
    answered = exists().where(of_order(Claim)) | exists().where(of_order(Flag))
    if db.session.scalar(select(Order.id).filter_by(order_key=rows[0].order_key).where(answered)):
        return first
    buyer = buyers.by_address(email, name)
    for row in rows:
        row.buyer = buyer
    db.session.flush()
    return buyer


def _tell_staff(record: ShopOrder) -> None:
    if db.session.scalar(waiting_for_staff(record.shop).filter_by(id=record.id)):
        lack = LACKS[str(record.left_out)]
        outgoing.send(
            "vending/mail/shop_order",
            to=urgent_recipients(),
            subject=f"A paid order in {record.shop.name} {lack.words}",
            once=f"{record.left_out}:{record.shop.id}:{record.reference}",
            order=record,
            lack=lack,
            link=absolute_url("shops.show", shop_id=record.shop.id),
        )


def _trial(placed: Placed, matched: Matched, offered: Catalogue, day: date) -> str:
    if placed.status != "paid":
        return f"It is {placed.status}, so no code would go out."
    codes = Counter[int]()
    for line, serno in matched:
        for product_id, each in offered.pools(serno, day).items():
            codes[product_id] += each * line.quantity
    said = []
    for product_id, count in codes.items():
        product = offered.products[product_id]
        spare = dispensing.spare_codes(product) if dispensing.is_open(product) else 0
        waiting = f", and would wait for {count - spare:,}" if count > spare else ""
        said.append(f"The buyer would get {plural(count, 'code')} of {product.title}{waiting}.")
    return " ".join(said) or "No line matches a product, so no code would go out."


def with_lines_passed_over(shop: Shop) -> Select[ShopOrder]:
    recent = ShopOrder.placed_at > clock.now() - LINKED_LATE_FOR
    return select(ShopOrder).filter_by(shop=shop).where(recent, ShopOrder.passed_over.is_not(None))


def newly_matching(shop: Shop) -> list[str]:
    """The orders in which a line that was passed over has since been linked."""
    sernos = catalogue.read().selling
    return [
        record.reference
        for record in db.session.scalars(with_lines_passed_over(shop))
        if any(sernos.intersection(line["names"]) for line in record.passed_over or ())
    ]


def first_day_passed_over(shop: Shop, name: str) -> date | None:
    """Of the recent orders since the connection that a link by this name would bring codes."""
    placed = [
        record.placed_at
        for record in db.session.scalars(with_lines_passed_over(shop))
        if record.left_out not in ("early", "test", "declined")
        and any(name in line["names"] for line in record.passed_over or ())
    ]
    return clock.local(min(placed)).date() if placed else None


def waiting_for_staff(shop: Shop) -> Select[ShopOrder]:
    """An invoice has a `trial` only if some line of it matches a product."""
    paid = (ShopOrder.status == "paid") | ShopOrder.status.like("% refunded")
    invoice = (ShopOrder.left_out == "invoice") & ShopOrder.trial.is_not(None)
    lacking = invoice | (ShopOrder.left_out == "no_address")
    return select(ShopOrder).filter_by(shop=shop).where(lacking, paid).order_by(ShopOrder.id)
