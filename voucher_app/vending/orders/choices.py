"""The answers that staff can give about an order, each with what it would do."""

from copy import deepcopy
from dataclasses import dataclass, field

from voucher_app.core.web.filters import plural
from voucher_app.vending.orders import answers, decisions
from voucher_app.vending.orders.ledger import Review
from voucher_app.vending.orders.models import Trouble
from voucher_app.vending.orders.standings import Fate, Standing

_TITLES: dict[tuple[Trouble | None, str], str] = {
    (Trouble.REBOUNDED, "close"): "It was a late retry",
    (Trouble.REBOUNDED, "fill"): "The higher quantity stands",
    (Trouble.DUPLICATE, "move"): "Move the codes to this buyer",
    (Trouble.DUPLICATE, "fill"): "It is a separate purchase",
    (Trouble.NAMESAKE, "move"): "It is the same person",
    (Trouble.NAMESAKE, "fill"): "It is a separate purchase",
    (Trouble.GRANTED, "close"): "The grant was for this order",
    (Trouble.GRANTED, "fill"): "The grant was something else",
    (None, "fill"): "Fill the order",
}
_OF_REFUNDS = {"close": "It was refunded", "fill": "It was not refunded"}
_OTHERWISE = {"close": "Give no codes", "fill": "Approve the order"}


@dataclass(frozen=True)
class Choice:
    answer: str
    title: str
    effect: str
    takes_back: list[int] = field(default_factory=list)  # the claims of the likeliest codes


def for_order(review: Review, order: Standing) -> list[Choice]:
    titles = _OF_REFUNDS if answers.is_refund(order) else _OTHERWISE
    found = []
    for answer in decisions.possible(review, order):
        title = _TITLES.get((order.question, answer)) or titles[answer]
        if answer == "close" and answers.is_refund(order):
            found.append(_refund(review, order, title))
        elif order.question == Trouble.DUPLICATE and not review.account.elsewhere[order.order_key]:
            found.append(_after_codes_have_gone(order, answer, title))
        else:
            found.append(Choice(answer, title, _effect(order, answer)))
    return found


def _effect(order: Standing, answer: str) -> str:
    if answer == "move":
        whose = "The other buyer's codes for this order"
        if order.question == Trouble.NAMESAKE:
            whose = "The imported codes"
        return f"{whose} go to this buyer, who gets them by mail. No new code is given."
    if answer == "fill":
        count = answers.to_fill(order)
        gets = f"gets {plural(count, 'new code')}" if count else "gets no new code"
        if answers.is_refund(order):
            more = f" and {gets}" if count else ""
            return f"The buyer keeps their codes{more}. Whatever this question held up goes ahead."
        return f"The buyer {gets}."
    if order.question == Trouble.GRANTED:
        return "The granted code counts as this order's, and no other is given for that unit."
    if not (count := order.held or order.waiting):
        return "This buyer gets nothing for it, and the other buyer keeps their codes."
    return f"{plural(count, 'unit is', 'units are')} closed, and the buyer's page says so."


def _after_codes_have_gone(order: Standing, answer: str, title: str) -> Choice:
    """Staff may have taken the other buyer's codes back, for what then looked like a refund."""
    gone = "The other buyer has no code for it any more."
    if answer == "move":
        then = " You are then asked whether to give new codes." if order.held else ""
        return Choice(
            answer, "Move the order to this buyer", f"{gone} Only its record moves.{then}"
        )
    if answer == "fill":
        return Choice(answer, "Give this buyer codes", f"{gone} {_effect(order, answer)}")
    return Choice(answer, title, _effect(order, answer) if order.held else gone)


def _refund(review: Review, order: Standing, title: str) -> Choice:
    """Tried out on a copy, so that the words cannot differ from the deed."""
    if obstacle := answers.obstacle(review.account, order):
        return Choice("close", title, obstacle)
    account = deepcopy(review.account)
    taken = answers.close(account, account.orders[order.order_key], None)
    waited = [unit for unit in account.units if unit.was_waiting]
    cancelled = sum(unit.fate == Fate.ENDED for unit in waited)
    said = [f"{plural(len(taken), 'code is', 'codes are')} taken back." if taken else ""]
    if cancelled:
        said.append(f"{plural(cancelled, 'waiting claim is', 'waiting claims are')} cancelled.")
    if not (taken or cancelled):
        said.append("No code needs taking back.")
    left = sum(each.outstanding for each in account.orders.values())
    said.append(f"The buyer is left with {plural(left, 'code')} for their orders of this product.")
    return Choice("close", title, " ".join(said).strip(), [unit.claim_id for unit in taken])
