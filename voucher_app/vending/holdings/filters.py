"""The filters that staff lists take from the URL."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Select, and_, select, true

from voucher_app.core.refusals import Refusal
from voucher_app.vending.models import WAITING, Assignment, Claim, Customer
from voucher_app.vending.sendings.models import Sending

LONGEST_TERM = 254


@dataclass(frozen=True)
class Search:
    ams_id: str = ""
    name: str = ""
    email: str = ""
    product_id: int | None = None
    archived: bool = False

    @classmethod
    def from_query(cls, query: Mapping[str, str]) -> "Search":
        terms = [query.get(name, "").strip() for name in ("ams_id", "name", "email")]
        if max(map(len, terms)) > LONGEST_TERM:
            raise Refusal("search_too_long", f"A search is at most {LONGEST_TERM} characters.")
        product = query.get("product", "")
        if product and not (product.isascii() and product.isdigit() and len(product) <= 18):
            raise Refusal("bad_product", "Choose the product from the list.")
        archived = query.get("archived", "").lower() not in ("", "0", "false", "no", "off")
        ams_id, name, email = terms
        return cls(ams_id, name, email, int(product or 0) or None, archived)

    def as_query(self) -> dict[str, Any]:
        query = {
            "ams_id": self.ams_id,
            "name": self.name,
            "email": self.email,
            "product": self.product_id,
            "archived": int(self.archived),
        }
        return {name: value for name, value in query.items() if value}

    @property
    def by_buyer(self) -> bool:
        return bool(self.ams_id or self.name or self.email)

    def fits_buyer(self) -> ColumnElement[bool]:
        terms = (
            (Customer.ams_id_folded, self.ams_id),
            (Customer.name_folded, self.name),
        )
        tests = (held.contains(term.casefold(), autoescape=True) for held, term in terms if term)
        if not self.email:
            return and_(true(), *tests)
        senders = select(Assignment.customer_id).where(Assignment.id.in_(self._sent_to_address()))
        return and_(self._has_address() | Customer.id.in_(senders), *tests)

    def fits_code(self) -> ColumnElement[bool]:
        """A recipient's address finds the codes that were ever sent to it, and not the rest."""
        if not self.email:
            return true()
        theirs = select(self._has_address()).where(Customer.id == Assignment.customer_id)
        own = theirs.correlate(Assignment).scalar_subquery()
        return own | Assignment.id.in_(self._sent_to_address())

    def _has_address(self) -> ColumnElement[bool]:
        return Customer.email_folded.contains(self.email.casefold(), autoescape=True)

    def _sent_to_address(self) -> Select[int]:
        fits = Sending.email.contains(self.email.lower(), autoescape=True)
        return select(Sending.assignment_id).where(fits)

    def fits_waiting_claim(self) -> ColumnElement[bool]:
        return WAITING & (Claim.product_id == self.product_id) if self.product_id else WAITING
