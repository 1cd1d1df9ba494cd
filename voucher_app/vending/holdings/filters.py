"""The filters that staff lists take from the URL."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, and_, true

from voucher_app.core.refusals import Refusal
from voucher_app.vending.models import WAITING, Claim, Customer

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
            (Customer.email_folded, self.email),
        )
        tests = (held.contains(term.casefold(), autoescape=True) for held, term in terms if term)
        return and_(true(), *tests)

    def fits_waiting_claim(self) -> ColumnElement[bool]:
        return WAITING & (Claim.product_id == self.product_id) if self.product_id else WAITING
