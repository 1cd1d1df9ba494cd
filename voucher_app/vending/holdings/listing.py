"""The assignments list: buyers by their newest code, each with their codes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

from sqlalchemy import ColumnElement, Select, SQLColumnExpression, func, select, true

from voucher_app.core.storage.counting import PER_PAGE
from voucher_app.core.storage.database import db
from voucher_app.vending.holdings.filters import Search
from voucher_app.vending.holdings.models import HeldCount
from voucher_app.vending.holdings.tallies import ANY_PRODUCT
from voucher_app.vending.models import LIVE, Assignment, Buyer
from voucher_app.vending.stock import standing

K = TypeVar("K")

# A company may hold a thousand codes. The rest are on its own page.
CODES_SHOWN = 20
# How many of the newest buyers a search is tried on, to learn whether its matches are common.
SAMPLE = 200

NEWEST_FIRST = (Assignment.assigned_at.desc(), Assignment.id.desc())


@dataclass(frozen=True)
class Holder:
    buyer: Buyer
    count: int  # of their codes in the list
    codes: Sequence[standing.Standing]


def _in_list(search: Search) -> ColumnElement[bool]:
    scope = HeldCount.product_id == (search.product_id or ANY_PRODUCT)
    return scope & (HeldCount.archived == search.archived)


def holders(search: Search, skipped: int, most: int) -> tuple[list[Holder], bool]:
    """Also says whether more follow."""
    listed = listed_assignments(search)
    if search.by_code:
        theirs = Assignment.buyer_id.in_(search.buyer_ids()) if search.by_buyer else true()
        ids = list(islice(_last_given_first(listed & theirs), skipped, skipped + most + 1))
    else:
        ids = list(db.session.scalars(_newest_first(search).offset(skipped).limit(most + 1)))
    return with_codes(ids[:most], listed), len(ids) > most


def _last_given_first(fitting: ColumnElement[bool]) -> Iterator[int]:
    """No tally knows of these filters, so the codes are read from the end until a page is full."""
    query = select(Assignment.id, Assignment.buyer_id).where(fitting)
    query = query.order_by(Assignment.id.desc())
    seen: set[int] = set()
    rest, size = query, 500
    while True:
        rows = db.session.execute(rest.limit(size)).all()
        for _, buyer_id in rows:
            if buyer_id not in seen:
                seen.add(buyer_id)
                yield buyer_id
        if len(rows) < size:
            return
        rest, size = query.where(Assignment.id < rows[-1].id), size * 4


def _newest_first(search: Search) -> Select[int]:
    """No index finds a substring, and neither database can guess how many buyers will match.

    Many matches are found soonest by walking the list from its top; few, by reading all buyers
    once and sorting those that fit. Subqueries in place of joins hold each plan to its order.
    """
    listed = (
        select(HeldCount.buyer_id)
        .where(_in_list(search))
        .order_by(HeldCount.newest_at.desc(), HeldCount.buyer_id.desc())
    )
    if not search.by_buyer:
        return listed

    sample = listed.limit(SAMPLE).subquery()
    hits = select(sample).where(_fits(search, sample.c.buyer_id)).limit(PER_PAGE + 1).subquery()
    if (db.session.scalar(select(func.count()).select_from(hits)) or 0) > PER_PAGE:
        return listed.where(_fits(search, HeldCount.buyer_id.expression))

    [buyer_id] = search.buyer_ids().subquery().c
    own = select(HeldCount.newest_at).where(HeldCount.buyer_id == buyer_id, _in_list(search))
    matches = (
        select(buyer_id.label("id"), own.scalar_subquery().label("newest_at"))
        .cte()
        .prefix_with("MATERIALIZED")
    )
    return (
        select(matches.c.id)
        .where(matches.c.newest_at.is_not(None))
        .order_by(matches.c.newest_at.desc(), matches.c.id.desc())
    )


def _fits(search: Search, buyer_id: ColumnElement[int]) -> ColumnElement[bool]:
    return select(search.fits_one_buyer()).where(Buyer.id == buyer_id).scalar_subquery()


def with_codes(buyer_ids: Sequence[int], listed: ColumnElement[bool]) -> list[Holder]:
    """These buyers in the order given, each with the newest of their codes in the list."""
    theirs = select(Assignment.id).where(Assignment.buyer_id.in_(buyer_ids), listed)
    found = newest_of_each(theirs, Assignment.buyer_id)
    buyers = db.session.scalars(select(Buyer).where(Buyer.id.in_(buyer_ids)))
    by_id = {buyer.id: buyer for buyer in buyers}
    return [Holder(by_id[each], *found.get(each, (0, []))) for each in buyer_ids]


def newest_of_each(
    assignment_ids: Select[int], key: SQLColumnExpression[K]
) -> dict[K, tuple[int, list[standing.Standing]]]:
    """For each value of the key: how many codes it has, and the newest of them."""
    place = func.row_number().over(partition_by=key, order_by=NEWEST_FIRST).label("place")
    ranked = assignment_ids.add_columns(key, func.count().over(partition_by=key), place).subquery()
    newest = select(ranked).where(ranked.c.place <= CODES_SHOWN)
    shown = {found: (value, count) for found, value, count, _ in db.session.execute(newest)}
    groups: dict[K, tuple[int, list[standing.Standing]]] = {}
    codes = select(Assignment).where(Assignment.id.in_(shown)).order_by(*NEWEST_FIRST)
    for code in standing.read(codes):
        value, count = shown[code.assignment.id]
        groups.setdefault(value, (count, []))[1].append(code)
    return groups


def listed_assignments(search: Search) -> ColumnElement[bool]:
    fitting = search.fits_code()
    if search.standing:
        return fitting & standing.fits(search.standing, fitting)
    return fitting & (Assignment.archived_at.is_not(None) if search.archived else LIVE)
