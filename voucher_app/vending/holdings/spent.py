"""Which codes are used, by their supplier's word or at one of this site's own tills."""

from collections.abc import Sequence

from voucher_app.vending import hooks
from voucher_app.vending.models import Assignment


def among(assignments: Sequence[Assignment]) -> set[int]:
    """The ids of the assignments."""
    redeemed = set().union(*hooks.redeemed_here([each.code for each in assignments]))
    return {each.id for each in assignments if each.code.used or each.code_id in redeemed}
