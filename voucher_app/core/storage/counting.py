"""Questions about many rows, each with a bound on how many it reads."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import CompoundSelect, Select, func, select

from voucher_app.core.storage.database import db

MOST_COUNTED = 10_000
MOST_NAMED = 20

PER_PAGE = 25


def count_some(query: Select[*tuple[Any, ...]], most: int | None = None) -> int:
    """How many rows it gives, up to `most` or else MOST_COUNTED."""
    some = query.limit(most or MOST_COUNTED).subquery()
    return db.session.execute(select(func.count()).select_from(some)).scalar_one()


def name_each(ids: Select[Any] | CompoundSelect[Any], sentence: str) -> Iterator[str]:
    """For an invariant: a sentence about each row that breaks it, and one past the most."""
    return map(sentence.format, db.session.scalars(ids.limit(MOST_NAMED + 1)).all())
