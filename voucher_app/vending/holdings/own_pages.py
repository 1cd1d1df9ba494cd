"""A voucher that this site issued has a page of its own, and no exam to schedule."""

from collections.abc import Iterable

from voucher_app.vending import hooks
from voucher_app.vending.models import PoolCode


def voucher_pages(codes: Iterable[PoolCode]) -> dict[int, str]:
    """By the code's id. Each address holds its code, so show it only where the code may be."""
    answers = hooks.pages_here(list(codes))
    return {code_id: page for pages in answers for code_id, page in pages.items()}
