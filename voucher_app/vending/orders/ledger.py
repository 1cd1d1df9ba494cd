"""Reads a buyer's accounts from the ledger, and has the rules decide them. Nothing is written."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

from sqlalchemy import BindParameter, ColumnElement, Select, bindparam, exists, select, union_all

from voucher_app.aa.results import OrderLine
from voucher_app.core import clock
from voucher_app.core.storage.database import db
from voucher_app.vending import preferences
from voucher_app.vending.models import (
    ADDRESS_ONLY,
    LIVE,
    Assignment,
    Buyer,
    Claim,
    Product,
    Source,
)
from voucher_app.vending.orders import listings, matching, rules
from voucher_app.vending.orders.entries import IMPORTED, Account, ClaimEntry, Fate, OrderEntry
from voucher_app.vending.orders.listings import Listing, Statuses
from voucher_app.vending.orders.models import LIKELY_REFUNDS, Flag, Order, Question, of_order
from voucher_app.vending.products import catalogue

STORED = [each.name for each in fields(OrderEntry) if each.name in Order.__table__.columns]
_UNSEATED = (Claim.source == Source.IMPORT) & Claim.order_key.startswith(IMPORTED)
_ITS_CODE = select(Assignment.id).where(Assignment.claim_id == Claim.id).limit(1)
_WITH_FATES = select(
    *Claim.__table__.columns,  # not whole objects, which cost three times as much
    _ITS_CODE.where(LIVE).scalar_subquery().is_not(None).label("has_code"),
    _ITS_CODE.where(Assignment.archived_at.is_not(None), Assignment.replaced)
    .scalar_subquery()
    .is_not(None)
    .label("was_replaced"),
).order_by(Claim.id)
_WITH_FLAGS = select(Order, Flag).outerjoin(Flag, of_order(Flag))


def _imported_for(holder: ColumnElement[bool]) -> Select[int]:
    """The claims of imported codes that name one of some orders, and stand for no unit yet."""
    # As a subquery, so that the search begins with the number and not with the holder.
    fits = select(holder).where(Buyer.id == Claim.buyer_id).scalar_subquery()
    return select(Claim.id).where(Claim.order_serno.in_(bindparam("spellings")), _UNSEATED, fits)


# Every sale reads these, and building them costs more than running them.
_BUYER: BindParameter[int] = bindparam("buyer")
_KEYS: BindParameter[list[str]] = bindparam("keys")
_ALL_ORDERS = _WITH_FLAGS.where(Order.buyer_id == _BUYER)
_ALL_CLAIMS = _WITH_FATES.where(Claim.buyer_id == _BUYER)
_ASKED = select(Flag.order_key, Flag.order_serno).where(
    Flag.buyer_id == _BUYER, Flag.closed_at.is_(None)
)
# A credit in AA may be for any order, and a question about an AA order may rest on any code.
_CREDIT = exists().where(Order.buyer_id == _BUYER, (Order.bought < 0) | (Order.agreed < 0))
_BEARS_ON_ALL = select(_CREDIT | _ASKED.where(~Flag.order_key.startswith("shop:")).exists())
# Every product is named, or the indexes would lead no further than to the buyer.
_SOME_ORDERS = _ALL_ORDERS.where(
    Order.product_id.in_(bindparam("products")), Order.order_key.in_(_KEYS)
)
_OWN = select(Claim.id).where(Claim.buyer_id == _BUYER, Claim.product_id.in_(bindparam("products")))
_SOME_CLAIMS = _WITH_FATES.where(
    Claim.id.in_(
        union_all(
            _OWN.where(Claim.order_key.in_(_KEYS)),
            _OWN.where(Claim.order_key.between("advance", "advancf")),  # all that are ADVANCED
            _imported_for(Buyer.id == _BUYER),
        )
    )
)
_MEMBERS = Buyer.email_folded.in_(bindparam("addresses")) & Buyer.ams_id.is_not(None)
_MEMBERS_CLAIMS = _WITH_FATES.where(Claim.id.in_(_imported_for(_MEMBERS)))
_HOLDERS = select(Buyer.id).where(ADDRESS_ONLY, Buyer.email.in_(bindparam("addresses")))
_HOLDERS_CLAIMS = _WITH_FATES.where(Claim.buyer_id.in_(_HOLDERS), _UNSEATED)
_TWINS = select(Order).where(
    Order.order_key.in_(_KEYS), Order.buyer_id != _BUYER, exists().where(of_order(Claim))
)


class Pausing(NamedTuple):
    """What the questions about likely refunds do to a buyer's claims on one pool."""

    waiting: bool  # those that wait are paused now
    arriving: bool  # and so are those that are added now
    lasts: bool  # those that are paused stay so


class ShopsWord(NamedTuple):
    """The one order of which a shop speaks."""

    store: str
    reference: str
    was_empty: bool = False  # it names no unit, or did not the last time
    # Only if it was read as it now stands: the units that a refund may be for, by serno.
    doubted: Mapping[str, int] | None = None

    @property
    def key(self) -> str:
        return listings.key_of(self.reference, None, self.store)


@dataclass
class Review:
    """An account as the rules leave it, beside the rows that it was read from."""

    buyer: Buyer
    product: Product
    account: Account
    rows: dict[str, Order] = field(default_factory=dict)
    flags: dict[str, Flag] = field(default_factory=dict)
    claims: set[ClaimEntry] = field(default_factory=set)  # the buyer's own, as they were read
    added: dict[str, Claim] = field(default_factory=dict)  # once posted: each order's last new one

    @property
    def new_claims(self) -> int:
        return sum(order.new for order in self.account.orders.values())

    @property
    def newly_asked(self) -> list[OrderEntry]:
        """The orders whose question no open flag puts yet."""
        return [o for o in self.account.oldest_first if o.question and self.changes_flag(o)]

    def changes_flag(self, order: OrderEntry) -> bool:
        flag = self.flags.get(order.order_key)
        if flag is None or flag.closed_at:
            return order.question is not None
        return (flag.question, flag.listed) != (order.question, order.bought)

    @property
    def pausing(self) -> Pausing:
        """An order that vanished says nothing against a new one. A credit may be for any."""
        new = [order.question for order in self.newly_asked]
        return Pausing(
            waiting=any(question in LIKELY_REFUNDS for question in new),
            arriving=Question.NEGATIVE in new,
            lasts=any(order.question in LIKELY_REFUNDS for order in self.account.orders.values()),
        )

    @property
    def was_pausing(self) -> bool:
        """By the flags too, since the claims that they paused need not have been read."""
        asked = (order.flagged_as in LIKELY_REFUNDS for order in self.account.orders.values())
        return any(asked) or any(claim.paused for claim in self.account.claims)

    @property
    def up_to_date(self) -> bool:
        return not self.account.absorbed and not any(
            order.new or differences(order, self.rows.get(key)) or self.changes_flag(order)
            for key, order in self.account.orders.items()
        )


def statuses() -> Statuses:
    return Statuses(preferences.VOID_STATUSES.get(), preferences.PENDING_STATUSES.get())


def differences(order: OrderEntry, row: Order | None) -> dict[str, Any]:
    values = {name: getattr(order, name) for name in STORED}
    return {k: v for k, v in values.items() if row is None or getattr(row, k) != v}


class Books:
    """All that the ledger has on one buyer, who need not be stored yet.

    With a shop's word on one order, only what bears on that is read.
    """

    def __init__(self, buyer: Buyer, word: ShopsWord | None = None) -> None:
        self.buyer, self.word, self.offered = buyer, word, catalogue.read()
        self.reviews: dict[int, Review] = {}
        orders, claims = _ALL_ORDERS, _ALL_CLAIMS
        terms: dict[str, object] = {"buyer": buyer.id}
        if word and not (buyer.ams_id and db.session.scalar(_BEARS_ON_ALL, terms)):
            orders, claims, terms = _SOME_ORDERS, _SOME_CLAIMS, terms | self._bearing_on(word)
        for row, flag in db.session.execute(orders, terms):
            review, key = self.of(row.product_id), row.order_key
            review.rows[key] = row
            review.account.orders[key] = OrderEntry(
                **{name: getattr(row, name) for name in STORED},
                ever_flagged=flag is not None,
                flagged_as=flag.question if flag and not flag.closed_at else None,
            )
            if flag:
                review.flags[key] = flag
        for product_id, claim in _claims(claims, terms):
            review = self.of(product_id)
            order = review.account.orders.get(claim.key)
            (order.claims if order else review.account.loose).append(claim)
            review.claims.add(claim)

    def _bearing_on(self, word: ShopsWord) -> dict[str, object]:
        """That order, those with an open question, and the codes that may stand for either."""
        numbers = dict(db.session.execute(_ASKED, {"buyer": self.buyer.id}).all())
        numbers[word.key] = word.reference
        return {
            "products": list(self.offered.products),
            "keys": list(numbers),
            "spellings": _spellings(numbers.values()),
        }

    def of(self, product_id: int) -> Review:
        if product_id not in self.reviews:
            product = self.offered.products[product_id]
            account = Account(
                first_days=self.offered.first_days(product),
                added_on=clock.local(product.created_at).date(),
                was_empty=bool(self.word and self.word.was_empty),
            )
            self.reviews[product_id] = Review(self.buyer, product, account)
        return self.reviews[product_id]

    def review(self, lines: Sequence[OrderLine]) -> list[Review]:
        """Decides every account by AA's whole history, or by the lines of the shop's order."""
        store, only = (self.word.store, self.word.key) if self.word else (None, None)
        of_aa = not store and any(line.status for line in lines)
        meanings = statuses() if of_aa else listings.OF_SHOPS
        said = listings.by_pool(lines, meanings, self.pools_of, store)
        for product_id, by_key in said.items():
            self.of(product_id)
            if self.word and (units := self.word.doubted) is not None:
                listing = by_key[self.word.key]
                listing.may_be_late = False
                listing.doubted = sum(units.get(s, 0) * n for s, n in listing.links.items())
        lately = sorted(lines, key=lambda line: line.order_date or date.min)[-1:]
        self._look_around(said, [line.email for line in lately])
        for product_id, review in self.reviews.items():
            rules.decide(review.account, said.get(product_id, {}), only)
        return [review for _, review in sorted(self.reviews.items())]

    def review_again(self, product_id: int) -> Review:
        """Decides one account by the store's last word."""
        review = self.of(product_id)
        self._look_around({}, [])
        rules.decide(review.account, None)
        return review

    @cached_property
    def _kept_links(self) -> dict[tuple[str, str], dict[int, int]]:
        kept: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
        for product_id, review in self.reviews.items():
            for key, row in review.rows.items():
                for serno, codes in row.links.items():
                    kept[key, serno][product_id] = codes
        return kept

    def pools_of(self, key: str, line: OrderLine) -> dict[int, int]:
        """An order keeps the links that applied when it was first seen, also under a date."""
        serno, day = line.product_serno, line.order_date
        kept = self._kept_links
        known = kept.get((key, serno)) or kept.get((listings.key_of(None, day), serno))
        return known or self.offered.pools(serno, day)

    def _look_around(self, said: dict[int, dict[str, Listing]], emails: list[str]) -> None:
        """Reads what else can hold a unit back: the rule on balances, twins and namesakes.

        Most syncs find every unit served, and then none of this is read.
        """
        numbers, unpaid = {}, False  # of the open orders, by key
        for product_id, review in self.reviews.items():
            orders = review.account.orders
            words: list[tuple[str, OrderEntry | Listing]] = [*orders.items()]
            words += said.get(product_id, {}).items()
            for key, word in words:
                known = orders.get(key) or OrderEntry(key)
                unserved = word.bought > known.agreed or known.untouched or known.never_answered
                if unserved or known.shortfall:
                    numbers[key] = word.order_serno
                    unpaid |= bool(word.balance)
        if not numbers:
            return
        hold_unpaid = unpaid and preferences.HOLD_UNPAID.get()
        for review in self.reviews.values():
            review.account.hold_unpaid, review.account.namesakes = hold_unpaid, []
        numbered = [key for key in numbers if key.startswith("order:")]
        for twin in twins(self.buyer, numbered):
            if twin.product_id in self.reviews:
                elsewhere = self.reviews[twin.product_id].account.elsewhere
                codes = max(twin.quantity, 0) + twin.extra - twin.held - twin.closed
                elsewhere[twin.order_key] = codes > 0 or elsewhere.get(twin.order_key, False)
        for product_id, claim in self._namesakes(emails, numbers.values()):
            if product_id in self.reviews:
                self.reviews[product_id].account.namesakes.append(claim)

    def _namesakes(
        self, emails: list[str], numbers: Iterable[str | None]
    ) -> list[tuple[int, ClaimEntry]]:
        """An old record may know a member by an address alone, or a shop's buyer as a member."""
        known = {self.buyer.email, self.buyer.order_email, *emails}
        addresses = [address.lower() for address in known if address]
        if not addresses:
            return []
        claims = _HOLDERS_CLAIMS if self.buyer.ams_id else _MEMBERS_CLAIMS
        return _claims(claims, {"addresses": addresses, "spellings": _spellings(numbers)})


def _spellings(numbers: Iterable[str | None]) -> list[str]:
    return sorted(set().union(*map(matching.spellings, numbers)))


def twins(buyer: Buyer, keys: list[str]) -> Sequence[Order]:
    """The orders with these numbers for which another buyer has claims."""
    if not keys:
        return []
    # In a dry run the buyer may not be stored, and then every other buyer counts.
    return db.session.scalars(_TWINS, {"keys": keys, "buyer": buyer.id or 0}).all()


def _claims(
    query: Select[*tuple[Any, ...]], terms: dict[str, object]
) -> list[tuple[int, ClaimEntry]]:
    """These claims, each with its product's id."""
    found = []
    for claim in db.session.execute(query, terms):
        fate = Fate.LIVE if claim.has_code else Fate.ENDED if claim.filled_at else Fate.WAITING
        entry = ClaimEntry(
            claim.id,
            claim.order_key,
            Fate.ENDED if claim.cancelled_at else fate,
            unit=claim.unit,
            source=claim.source,
            order_serno=claim.order_serno,
            ordered_on=claim.ordered_on,
            given_on=clock.local(min(claim.created_at, claim.filled_at or claim.created_at)).date(),
            entered_on=clock.local(claim.created_at).date(),
            paused=bool(claim.paused_at),
            replacing=claim.was_replaced,
        )
        found.append((claim.product_id, entry))
    return found
