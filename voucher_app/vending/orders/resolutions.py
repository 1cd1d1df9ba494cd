"""What staff can answer about an order, what each answer does, and how that reads.

`fill`, `close` and `move` change only the account, so that `choices` can try an answer out on a
copy and say what it would do.
"""

from copy import deepcopy
from dataclasses import dataclass, field

from voucher_app.core.web.filters import plural
from voucher_app.vending.orders import matching
from voucher_app.vending.orders.entries import Account, ClaimEntry, Fate, OrderEntry
from voucher_app.vending.orders.models import LIKELY_REFUNDS, ClosedAs, Question

_TITLES: dict[tuple[Question | None, str], str] = {
    (Question.REBOUNDED, "close"): "It was a late retry",
    (Question.REBOUNDED, "fill"): "The higher quantity stands",
    (Question.AMOUNT, "close"): "The refund was for exam vouchers",
    (Question.AMOUNT, "fill"): "The refund was for something else",
    (Question.DUPLICATE, "move"): "Move the codes to this buyer",
    (Question.DUPLICATE, "fill"): "It is a separate purchase",
    (Question.NAMESAKE, "move"): "It is the same person",
    (Question.NAMESAKE, "fill"): "It is a separate purchase",
    (Question.GRANTED, "close"): "The grant was for this order",
    (Question.GRANTED, "fill"): "The grant was something else",
    (Question.NEAR_MISS, "close"): "The imported code was for this order",
    (Question.NEAR_MISS, "fill"): "It is a separate purchase",
    (None, "fill"): "Fill the order",
}
_OF_REFUNDS = {"close": "It was refunded", "fill": "It was not refunded"}
_OTHERWISE = {"close": "Give no codes", "fill": "Approve the order"}
# Closing these lets a code that the buyer has already stand for the unit.
_OWN_CODE = {Question.GRANTED: "granted", Question.NEAR_MISS: "imported"}


def is_refund(order: OrderEntry) -> bool:
    """Whether closing it may end claims and codes."""
    return order.question in LIKELY_REFUNDS


def to_fill(order: OrderEntry) -> int:
    """The claims that `fill` would add."""
    if order.question or order.held:
        return order.held
    return max(order.bought - order.promised, 0)


def possible(order: OrderEntry) -> list[str]:
    """The answers that make sense now, the likeliest first."""
    if order.question in (Question.DUPLICATE, Question.NAMESAKE):
        return ["move", "fill", "close"] if order.held else ["move", "close"]
    if is_refund(order) or order.question in _OWN_CODE:
        return ["close", "fill"]
    if order.held:
        return ["fill", "close"]
    # Closing a refund a second time must not cancel the units that were left.
    can_close = order.waiting and not order.ever_flagged
    return ["fill"] * bool(to_fill(order)) + ["close"] * bool(can_close)


def obstacle(account: Account, order: OrderEntry) -> str | None:
    """Why it cannot be closed yet: a credit may be for codes that are still another buyer's."""
    unsettled = [o for o in account.oldest_first if o.question == Question.DUPLICATE]
    if order.question == Question.NEGATIVE and unsettled:
        return f"Decide whose order {unsettled[0].order_serno} is first: the credit may be for it."
    return None


def fill(account: Account, order: OrderEntry) -> None:
    """The order stands: nothing is taken back, and what was held or closed gets its codes."""
    count, unreturned = to_fill(order), account.unreturned
    if order.question == Question.UNCREDITED:
        for other in reversed(account.oldest_first):
            share = min(other.shortfall, count)
            other.approve(share)
            count -= share
        order.agree(min(order.bought, 0))
        return
    if order.question == Question.NEGATIVE:
        order.excuse(min(order.agreed, 0) - order.bought)
    order.approve(count)
    order.accept_pending()
    order.settle_rebound(rise_stands=True)
    order.settle_amount()
    if count:
        order.close_as(None)
    _conclude(account, order)
    # If a credit had closed these units, staff have just overruled it.
    for other in reversed(account.oldest_first):
        other.excuse(min(other.credit, account.unreturned - unreturned))


def close(account: Account, order: OrderEntry, codes: list[ClaimEntry] | None) -> list[ClaimEntry]:
    """No code is due for what is in doubt. Returns the live claims whose codes are to go.

    For a refund those are `codes`, or else the likeliest. Waiting claims make up the rest.
    """
    if is_refund(order):
        return _refund(account, order, codes)
    if order.question == Question.UNCREDITED:
        order.agree(min(order.bought, 0))
        return []
    if order.question in _OWN_CODE:
        for claim in order.suspects:
            matching.seat(account, order, claim)
    elif not (order.question or order.held):
        _end(order, order.promised, codes_too=False)
    elif order.pending and not order.question:
        order.reach(order.due + order.pending)
    if order.closed_as != ClosedAs.MOVED:
        order.close_as(ClosedAs.DECLINED)
    _conclude(account, order)
    return []


def move(account: Account, order: OrderEntry, twins: list[OrderEntry]) -> None:
    """The buyer takes over the claims of the same order elsewhere, or their namesake's codes."""
    if order.question == Question.NAMESAKE:
        for claim in order.suspects:
            if claim in account.namesakes:
                matching.seat(account, order, claim)
    for twin in twins:
        order.take_over(twin)
    account.elsewhere.pop(order.order_key, None)


def _conclude(account: Account, order: OrderEntry) -> None:
    order.agree(order.bought if order.approved else order.due)
    order.excuse(min(order.credit, account.unreturned))


def _refund(
    account: Account, order: OrderEntry, codes: list[ClaimEntry] | None
) -> list[ClaimEntry]:
    taken = list(codes or ())
    for claim in taken:
        claim.end()
    keeps = max(order.fell_to or 0, 0) if order.rebounded else order.sold
    if order.question == Question.AMOUNT:
        keeps -= order.doubted
    taken += _end(order, order.promised - keeps, codes_too=codes is None)
    for each in account.orders.values():
        if each is order or set(taken) & set(each.claims):
            each.close_as(ClosedAs.REFUNDED)
    order.agree(order.bought)
    order.settle_rebound(rise_stands=False)
    order.settle_amount()
    return taken + _make_good(account, order, codes is None)


def _end(order: OrderEntry, count: int, codes_too: bool) -> list[ClaimEntry]:
    """Ends up to `count` claims, the waiting and least exposed first. Returns the live ones."""
    fates = (Fate.WAITING, Fate.LIVE) if codes_too else (Fate.WAITING,)
    in_turn = sorted(order.claims, key=lambda claim: (claim.exposure, -claim.id))
    chosen = [claim for fate in fates for claim in in_turn if claim.fate == fate][: max(count, 0)]
    live = [claim for claim in chosen if claim.fate == Fate.LIVE]
    for claim in chosen:
        claim.end()
    return live


def _make_good(account: Account, credit: OrderEntry, codes_too: bool) -> list[ClaimEntry]:
    """A credit does not name its order. Those before it are the likeliest, the latest first."""
    others = [order for order in account.oldest_first if order.sold]
    before = [order for order in reversed(others) if order.age < credit.age]
    goal = account.net_shortfall + min(credit.credit, account.unreturned)

    def left() -> int:
        return goal - account.net_shortfall

    taken: list[ClaimEntry] = []
    for order in before + [order for order in others if order not in before]:
        if (was_left := left()) <= 0:
            break
        # An order that is too early for any code can be refunded like another.
        if (unanswered := (order.due or order.bought) - order.answered) > 0:
            order.agree(order.answered + min(unanswered, left()))
        # Units beyond what is bought have a question of their own, or staff let them stand.
        if order.promised <= order.bought:
            taken += _end(order, left(), codes_too)
        if left() != was_left:
            order.close_as(ClosedAs.REFUNDED)
    credit.excuse(left())
    return taken


@dataclass(frozen=True)
class Choice:
    """An answer in the words that staff read."""

    answer: str
    title: str
    effect: str
    takes_back: list[int] = field(default_factory=list)  # the claims of the likeliest codes


def choices(account: Account, order: OrderEntry) -> list[Choice]:
    titles = _OF_REFUNDS if is_refund(order) else _OTHERWISE
    found = []
    for answer in possible(order):
        title = _TITLES.get((order.question, answer)) or titles[answer]
        if answer == "close" and is_refund(order):
            found.append(_refund_tried_out(account, order, title))
        elif order.question == Question.DUPLICATE and not account.elsewhere[order.order_key]:
            found.append(_after_codes_have_gone(order, answer, title))
        else:
            found.append(Choice(answer, title, _effect(order, answer)))
    return found


def _effect(order: OrderEntry, answer: str) -> str:
    if answer == "move":
        whose = "The other buyer's codes for this order"
        if order.question == Question.NAMESAKE:
            whose = "The imported codes"
        return f"{whose} go to this buyer, who gets them by mail. No new code is given."
    if answer == "fill":
        count = to_fill(order)
        gets = f"gets {plural(count, 'new code')}" if count else "gets no new code"
        if is_refund(order):
            more = f" and {gets}" if count else ""
            return f"The buyer keeps their codes{more}. Whatever this question held up goes ahead."
        return f"The buyer {gets}."
    if order.question in _OWN_CODE:
        kind = _OWN_CODE[order.question]
        return f"The {kind} code counts as this order's, and no other is given for that unit."
    if not (count := order.held or order.waiting):
        return "This buyer gets nothing for it, and the other buyer keeps their codes."
    return f"{plural(count, 'unit is', 'units are')} closed, and the buyer's page says so."


def _after_codes_have_gone(order: OrderEntry, answer: str, title: str) -> Choice:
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


def _refund_tried_out(account: Account, order: OrderEntry, title: str) -> Choice:
    """Tries the answer on a copy, so that its description matches what it would do."""
    if in_the_way := obstacle(account, order):
        return Choice("close", title, in_the_way)
    account = deepcopy(account)
    taken = close(account, account.orders[order.order_key], None)
    said = [f"{plural(len(taken), 'code is', 'codes are')} taken back."] if taken else []
    if cancelled := sum(claim.cancelled for claim in account.claims):
        said.append(f"{plural(cancelled, 'waiting claim is', 'waiting claims are')} cancelled.")
    if not said:
        said.append("No code needs taking back.")
    left = sum(each.promised for each in account.orders.values())
    said.append(f"The buyer is left with {plural(left, 'code')} for their orders of this product.")
    return Choice("close", title, " ".join(said), [claim.id for claim in taken])
