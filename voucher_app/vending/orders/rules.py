"""What each order is due: the one place that decides, and it knows no database.

An order whose `bought` equals its `agreed` needs nothing, whatever staff have done with its codes.
When the two differ, what is plainly owed is served, and the rest is a question.
"""

from datetime import date

from voucher_app.vending.models import Source
from voucher_app.vending.orders import matching, store_words
from voucher_app.vending.orders.models import Trouble
from voucher_app.vending.orders.standings import Account, ClosedAs, Standing
from voucher_app.vending.orders.store_words import Listing

LARGEST_UNCHECKED_ORDER = 1000


def decide(
    account: Account,
    said: dict[str, Listing] | None,
    first_seen: dict[str, date],
    only: str | None = None,
) -> None:
    """Writes the verdict into the account. With nothing `said`, the store's last word stands."""
    if said is not None:
        made_good = _made_good_early(account)
        store_words.enter(account, said, only)
        for order, (bought, count) in made_good.items():
            order.agreed -= count if order.bought > bought else 0
    orders = account.oldest_first
    for order in orders:
        order.held, order.question, order.suspects = 0, None, []
        _apply_first_day(account, order)
        if order.balance and account.hold_unpaid and not order.approved:
            order.retract(order.untouched)
    matching.match(account, first_seen)
    for order in orders:
        _judge(account, order)
    _match_credits(account)
    for order in orders:
        order.inherited &= said is None or only is not None
        left = max(order.quantity, 0) - order.outstanding - order.held
        order.closed, order.extra = max(left, 0), max(-left, 0)


def _made_good_early(account: Account) -> dict[Standing, tuple[int, int]]:
    """Each unanswered credit, its figure, and the codes that staff may have taken back for it.

    Should the credit be undone before they answer, those codes must be asked about.
    """
    found, spare = {}, max(account.spare, 0)
    for order in account.oldest_first:
        if order.bought < order.agreed <= 0:
            count = min(order.agreed - order.bought, spare)
            found[order], spare = (order.bought, count), spare - count
    return found


def _early_links(account: Account, order: Standing) -> list[str]:
    if order.approved or order.ordered_on is None:
        return []
    return [s for s in order.links if order.ordered_on < (account.first_days.get(s) or date.min)]


def _is_early(account: Account, order: Standing) -> bool:
    return 0 < len(order.links) == len(_early_links(account, order))


def _apply_first_day(account: Account, order: Standing) -> None:
    bought = max(order.bought, 0)
    part = sum(order.bought_by_link.get(serno, 0) for serno in _early_links(account, order))
    order.early = bought if _is_early(account, order) else max(min(part, bought), 0)
    if order.early and (too_many := order.outstanding - (bought - order.early)) > 0:
        order.retract(order.untouched[-too_many:])


def _judge(account: Account, order: Standing) -> None:
    bought = max(order.bought, 0)
    if bought < min(order.agreed, order.outstanding):
        # Codes that go while the question is open are missed if the order comes back.
        order.agreed = min(order.agreed, order.outstanding)
    if order.rebounded:
        _ask(order, Trouble.REBOUNDED, bought - order.outstanding)
    elif order.bought < min(order.agreed, 0):
        _judge_credit(account, order)
    elif bought < order.agreed:
        _judge_fall(account, order)
    elif order.agreed < min(order.bought, 0):
        _judge_undone_credit(account, order)
    if not order.question and bought - order.early > order.agreed >= 0:
        _judge_rise(account, order)
    # Void, gone or too early here: the other buyer's codes would never be asked about.
    in_use = account.elsewhere.get(order.order_key)
    shown = (in_use and order.listed) or (in_use is not None and order.was_duplicate)
    if shown and order.unanswered and not order.question:
        _ask(order, Trouble.DUPLICATE)


def _ask(order: Standing, trouble: Trouble, held: int = 0) -> None:
    order.question, order.held = trouble, max(held, 0)


def _judge_credit(account: Account, order: Standing) -> None:
    if _is_early(account, order) and not order.outstanding:
        order.agreed, order.excused = order.bought, -order.bought
    else:
        _ask(order, Trouble.NEGATIVE)


def _judge_fall(account: Account, order: Standing) -> None:
    bought = max(order.bought, 0)
    unexplained = min(order.shortfall - order.early, account.spare)
    if order.outstanding > bought:
        _ask(order, Trouble.SHRUNK if bought else Trouble.VANISHED)
    elif unexplained > 0 and not (order.inherited and order.units):
        # Staff went without these codes for an order that has changed since.
        _ask(order, Trouble.REOPENED, unexplained)
    else:
        order.agree(bought)


def _judge_undone_credit(account: Account, order: Standing) -> None:
    owed = min(-order.agreed - order.excused - order.credit, account.spare)
    if owed > 0:
        _ask(order, Trouble.UNCREDITED, owed)
    else:
        order.agree(min(order.bought, 0))


def _judge_rise(account: Account, order: Standing) -> None:
    due = order.bought - order.early
    answered = max(order.agreed, order.outstanding)
    wanted = due - answered
    needs_date = any(account.first_days.get(serno) for serno in order.links)
    if wanted <= 0:
        order.agree(due)
    elif order.order_key in account.elsewhere:
        _ask(order, Trouble.DUPLICATE, wanted)
    elif order.closed_as == ClosedAs.MOVED:
        _ask(order, Trouble.REOPENED, wanted)
    elif order.bought > max(order.peak, LARGEST_UNCHECKED_ORDER):
        _ask(order, Trouble.OVERSIZED, wanted)
    elif needs_date and order.ordered_on is None:
        _ask(order, Trouble.UNDATED, wanted)
    elif order.balance and account.hold_unpaid:
        order.held = wanted
    else:
        returned = max(min(wanted, order.peak - answered), 0)
        credited = min(returned, max(-account.spare, 0))
        returned, wanted = returned - credited, wanted - credited
        del order.suspects[wanted:]
        doubtful = max(returned, len(order.suspects))
        order.new += wanted - doubtful
        order.agree(due - doubtful)
        if returned:
            order.peak = max(order.peak, due)
        if order.suspects:
            by_address = order.suspects[0].source == Source.IMPORT
            _ask(order, Trouble.NAMESAKE if by_address else Trouble.GRANTED, doubtful)
        elif returned:
            _ask(order, Trouble.REOPENED, returned)


def _match_credits(account: Account) -> None:
    """A credit is asked about again if the units that made it good have left the ledger."""
    uncovered = -account.spare
    upgraded = any(order.inherited for order in account.orders.values())
    for order in reversed(account.oldest_first):
        if uncovered > 0 and (share := min(order.credit, uncovered)):
            uncovered -= share
            if upgraded:
                order.excused += share
            elif not order.question:
                _ask(order, Trouble.NEGATIVE)
