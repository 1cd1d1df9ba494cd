"""A sealed code is shown from one column and found by another. They must tell of the same code."""

from collections.abc import Callable, Iterator
from typing import Any

from sqlalchemy import LargeBinary, select, type_coerce

from voucher_app.core.refusals import Misconfigured
from voucher_app.core.storage import sealing
from voucher_app.core.storage.database import db

_ROWS_AT_ONCE = 2000


def mismatches(model: Any, digest_of: Callable[[str], bytes], noun: str) -> Iterator[str]:
    """For an invariant, over a model with `id`, `code` and `digest`."""
    ring = sealing.keyring()
    query = select(model.id, type_coerce(model.code, LargeBinary), model.digest)
    following = query = query.order_by(model.id).limit(_ROWS_AT_ONCE)
    while rows := db.session.execute(following).all():
        for row_id, sealed, digest in rows:
            try:
                code = ring.unseal(sealed)
            except Misconfigured:
                continue  # the check of every sealed value names it
            if digest_of(code) != digest:
                yield f"{noun} {row_id} holds a code that does not match its digest."
        following = query.where(model.id > rows[-1].id)
