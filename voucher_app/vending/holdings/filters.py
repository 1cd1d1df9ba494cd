"""The filters that staff lists take from the URL."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import (
    ColumnElement,
    CompoundSelect,
    Select,
    SQLColumnExpression,
    and_,
    false,
    select,
    true,
    union_all,
)

from voucher_app.core import clock
from voucher_app.core.folding import fold
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.dialects import has_text
from voucher_app.vending.models import WAITING, Assignment, Buyer, Claim, Lot, PoolCode, Sending
from voucher_app.vending.stock.standing import LABELS, State

LONGEST_TERM = 254
MOST_WORDS = 5


@dataclass(frozen=True)
class Search:
    term: str = ""  # the search box: a buyer, a recipient or an order's number
    # A link may ask for one kind of these alone.
    ams_id: str = ""
    name: str = ""
    email: str = ""
    product_id: int | None = None
    upload_id: int | None = None
    since: date | None = None
    until: date | None = None
    standing: State | None = None
    archived: bool = False  # also those that were replaced

    @classmethod
    def from_query(cls, query: Mapping[str, str]) -> "Search":
        terms = [query.get(name, "").strip() for name in ("q", "ams_id", "name", "email")]
        if max(map(len, terms)) > LONGEST_TERM:
            raise Refusal("search_too_long", f"A search is at most {LONGEST_TERM} characters.")
        if (standing := query.get("standing", "")) and standing not in LABELS:
            raise Refusal("bad_standing", "Choose the standing from the list.")
        term, ams_id, name, email = terms
        return cls(
            term,
            ams_id,
            name,
            "" if term else email,
            _id(query, "product"),
            _id(query, "upload"),
            _day(query, "since"),
            _day(query, "until"),
            State(standing) if standing else None,
            query.get("archived", "").lower() not in ("", "0", "false", "no", "off"),
        )

    def as_query(self) -> dict[str, Any]:
        query = {
            "q": self.term,
            "ams_id": self.ams_id,
            "name": self.name,
            "email": self.email,
            "product": self.product_id,
            "upload": self.upload_id,
            "since": self.since,
            "until": self.until,
            "standing": self.standing,
            "archived": int(self.archived),
        }
        return {name: value for name, value in query.items() if value}

    @property
    def typed(self) -> str:
        return self.term or self.name or self.email or self.ams_id

    @property
    def by_buyer(self) -> bool:
        return bool(self.typed)

    @property
    def by_code(self) -> bool:
        return bool(self.upload_id or self.since or self.until or self.standing)

    def fits_buyer(self) -> ColumnElement[bool]:
        """For a query over many buyers: it first finds every code that the text leads to."""
        return self._fits_buyer(Buyer.id.in_(self._holders()))

    def fits_one_buyer(self) -> ColumnElement[bool]:
        """For a query over a few buyers: it looks only at the codes of each."""
        own = select(Assignment.id).where(Assignment.buyer_id == Buyer.id).correlate(Buyer)
        return self._fits_buyer(_finds_any(own.where(self._leads_to_code())))

    def buyer_ids(self) -> Select[int] | CompoundSelect[int]:
        """Those who fit. As a union, no table is read more than once."""
        named = select(Buyer.id).where(self._is_named())
        if not self._text:
            return named
        holders = named.where(Buyer.id.in_(self._holders()))
        return named.where(self._is_their_own()).union(holders)

    def fits_code(self) -> ColumnElement[bool]:
        """Whatever its standing. A recipient or an order finds its own codes, and not the rest."""
        wanted = [true() if self.product_id is None else Assignment.product_id == self.product_id]
        if self.since:
            wanted.append(Assignment.assigned_at >= clock.start_of_day(self.since))
        if self.until:
            wanted.append(Assignment.assigned_at <= clock.end_of_day(self.until))
        if self.upload_id:
            lots = select(Lot.id).filter_by(batch_id=self.upload_id)
            uploaded = select(PoolCode.id).where(PoolCode.lot_id.in_(lots))
            wanted.append(Assignment.code_id.in_(uploaded))
        if self._text:
            theirs = select(self._is_their_own()).where(Buyer.id == Assignment.buyer_id)
            wanted.append(theirs.correlate(Assignment).scalar_subquery() | self._leads_to_code())
        return and_(*wanted)

    def fits_waiting_claim(self) -> ColumnElement[bool]:
        return WAITING & (Claim.product_id == self.product_id) if self.product_id else WAITING

    @property
    def _text(self) -> str:
        """What is looked for in the buyer's own details, and in their recipients and orders."""
        return self.term or self.email

    def _fits_buyer(self, by_a_code: ColumnElement[bool]) -> ColumnElement[bool]:
        return self._is_named() & (self._is_their_own() | by_a_code if self._text else true())

    def _is_named(self) -> ColumnElement[bool]:
        terms = (
            (Buyer.ams_id_folded, self.ams_id.casefold()),
            (Buyer.name_folded, fold(self.name)),
        )
        return and_(true(), *(has_text(held, term) for held, term in terms if term))

    def _is_their_own(self) -> ColumnElement[bool]:
        text = self._text.casefold()
        own = has_part(Buyer.email_folded, text) | has_part(Buyer.order_email, text)
        if self.term:
            own |= has_text(Buyer.ams_id_folded, text) | has_words(Buyer.name_folded, text)
        return own

    def _is_recipient(self) -> ColumnElement[bool]:
        named = has_words(Sending.name_folded, self.term) if self.term else false()
        return has_part(Sending.email, self._text.lower()) | named

    def _is_order(self) -> ColumnElement[bool]:
        return Claim.order_serno.in_([self.term, self.term.lstrip("#")]) if self.term else false()

    def _leads_to_code(self) -> ColumnElement[bool]:
        sent = select(Sending.id).where(Sending.assignment_id == Assignment.id)
        ordered = Assignment.claim_id.in_(select(Claim.id).where(self._is_order()))
        return _finds_any(sent.where(self._is_recipient()).correlate(Assignment)) | ordered

    def _holders(self) -> CompoundSelect[int]:
        sender = select(Assignment.buyer_id).where(Assignment.id == Sending.assignment_id)
        return union_all(
            select(sender.correlate(Sending).scalar_subquery()).where(self._is_recipient()),
            select(Claim.buyer_id).where(self._is_order()),
        )


def has_part(address: SQLColumnExpression[str | None], text: str) -> ColumnElement[bool]:
    """No address has a space, so a search for several words need not read them."""
    return false() if " " in text else has_text(address, text)


def has_words(name: SQLColumnExpression[str | None], text: str) -> ColumnElement[bool]:
    """In any order, so that "Lee, Ann" finds Ann Lee."""
    words = fold(text).replace(",", " ").split()
    if not 1 < len(words) <= MOST_WORDS:
        words = [fold(text)]
    return and_(*(has_text(name, word) for word in words))


def _id(query: Mapping[str, str], name: str) -> int | None:
    typed = query.get(name, "")
    if typed and not (typed.isascii() and typed.isdigit() and len(typed) <= 18):
        raise Refusal(f"bad_{name}", f"Choose the {name} from the list.")
    return int(typed or 0) or None


def _day(query: Mapping[str, str], name: str) -> date | None:
    if not (typed := query.get(name, "").strip()):
        return None
    with suppress(ValueError):
        if 1970 <= (day := date.fromisoformat(typed)).year < date.max.year:
            return day
    raise Refusal("bad_date", "Write a day in 1970 or later, such as 2027-03-31.")


def _finds_any(query: Select[int]) -> ColumnElement[bool]:
    """Unlike EXISTS, PostgreSQL never answers this by reading the whole table beforehand."""
    return query.limit(1).scalar_subquery().is_not(None)
