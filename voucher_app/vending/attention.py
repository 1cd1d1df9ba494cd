"""Flagged orders and troubled syncs: what staff must settle for buyers."""

from collections.abc import Iterator

from flask import url_for
from sqlalchemy import Select, func, select, text
from sqlalchemy.orm import joinedload

from voucher_app.core.features import Attention
from voucher_app.core.storage import pause
from voucher_app.core.storage.database import db
from voucher_app.core.web.filters import plural
from voucher_app.vending.holdings import cancelled
from voucher_app.vending.models import WAITING, Buyer, Claim, Product
from voucher_app.vending.orders import dispensing, questions
from voucher_app.vending.orders.models import Flag
from voucher_app.vending.shops import connecting, reading
from voucher_app.vending.stock import set_aside
from voucher_app.vending.syncs.models import Outcome, Sync

# On the dashboard. When AA is down, every buyer has a troubled sync.
LISTED = 5


def buyer_name(buyer: Buyer) -> str:
    unnamed = f"AMS ID {buyer.ams_id}" if buyer.ams_id else f"Buyer {buyer.id}"
    return buyer.name or buyer.email or unnamed


def open_flags() -> Select[Flag]:
    whose = (joinedload(Flag.buyer), joinedload(Flag.product))
    return select(Flag).where(Flag.closed_at.is_(None)).options(*whose).order_by(Flag.id)


def troubled_syncs() -> Select[Sync]:
    # Written as the partial index has it, which SQLite needs in order to use that.
    troubled = select(Sync).where(text("troubled"))
    return troubled.options(joinedload(Sync.buyer)).order_by(Sync.id.desc())


def flagged_orders() -> Iterator[Attention]:
    found = db.session.scalars(open_flags().limit(LISTED + 1)).all()
    for flag in found[:LISTED]:
        yield Attention(
            f"{'Held' if flag.held else 'Flagged'} order: {buyer_name(flag.buyer)}",
            f"{flag.product.title}. {questions.describe(flag)}",
            url_for("troubles.flag", flag_id=flag.id),
            "Decide",
        )
    if len(found) > LISTED:
        yield Attention("More orders are flagged", "", url_for("troubles.flagged"), "See all")


def waiting_buyers() -> Iterator[Attention]:
    queues = select(Product, func.count(Claim.buyer_id.distinct())).join(Claim)
    queues = queues.where(WAITING, Claim.paused_at.is_(None)).group_by(Product.id)
    for product, buyers in db.session.execute(queues.order_by(Product.id)).all():
        title = f"{plural(buyers, 'buyer is', 'buyers are')} waiting: {product.title}"
        if not product.active:
            url = url_for("products.edit", product_id=product.id)
            yield Attention(title, "The product is inactive, so they get nothing.", url, "Edit")
        elif dispensing.first_unserved(product) is not None:
            url = url_for("uploads.new", product=product.id)
            yield Attention(title, "The pool has run out.", url, "Upload")
        else:
            cause = "AA has yet to confirm their orders."
            url = url_for("buyers.waiting", product=product.id)
            yield Attention(title, "The site is paused." if pause.is_paused() else cause, url)


def failing_syncs() -> Iterator[Attention]:
    found = db.session.scalars(troubled_syncs().limit(LISTED + 1)).all()
    for sync in found[:LISTED]:
        buyer, detail = buyer_name(sync.buyer), sync.message or ""
        if sync.outcome == Outcome.UNCLEAR:
            url = url_for("buyers.show", buyer_id=sync.buyer_id)
            yield Attention(f"Unclear answer from AA for {buyer}", detail, url)
        else:
            url = url_for("buyers.sync", buyer_id=sync.buyer_id)
            yield Attention(f"Sync failing for {buyer}", detail, url, "Sync now", post=True)
    if len(found) > LISTED:
        yield Attention("More syncs are failing", "", url_for("troubles.syncs"), "See all")


def troubled_shops() -> Iterator[Attention]:
    for shop in connecting.connected():
        url = url_for("shops.show", shop_id=shop.id)
        if shop.needs_attention:
            yield Attention(
                f"Orders from {shop.name} are not coming through", shop.trouble or "", url
            )
        for order in db.session.scalars(reading.waiting_for_staff(shop).limit(LISTED)):
            lack = reading.LACKS[str(order.left_out)]
            yield Attention(f"A paid order in {shop.name} {lack.words}", lack.advice, url)


def codes_set_aside() -> Iterator[Attention]:
    for product_id, count in set_aside.counts().items():
        title = db.session.get_one(Product, product_id).title
        yield Attention(
            f"{plural(count, 'code is', 'codes are')} set aside: {title}",
            "Somebody may have such a code, or may have used it.",
            url_for("set_aside.show", product_id=product_id),
            "Decide",
        )


def cancelled_codes() -> Iterator[Attention]:
    found = db.session.scalars(cancelled.awaiting_replacement().limit(LISTED + 1)).all()
    back = url_for("dashboard.index")
    for each in found[:LISTED]:
        yield Attention(
            f"Cancelled voucher: {buyer_name(each.buyer)}",
            f"{each.product.title}. Its merchant cancelled it after the sale. Replace it, or "
            "archive it if the buyer was refunded.",
            url_for("calls.take_back", assignment_id=each.id, op="replace", destination=back),
            "Replace",
        )
    if len(found) > LISTED:
        yield Attention("More sold vouchers were cancelled", "They follow as these are settled.")
