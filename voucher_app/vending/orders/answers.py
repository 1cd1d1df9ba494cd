"""What each answer of staff does to an account. No database, so a page can try one out."""

from voucher_app.vending.orders import matching
from voucher_app.vending.orders.models import LIKELY_REFUNDS, Trouble
from voucher_app.vending.orders.standings import Account, ClosedAs, Fate, Standing, Unit


def to_fill(order: Standing) -> int:
    """The claims that `fill` would add."""
    if order.question or order.held:
        return order.held
    return max(order.bought - order.outstanding, 0)


def fill(account: Account, order: Standing) -> None:
    """The order stands: nothing is taken back, and what was held or closed gets its codes."""
    count, uncovered = to_fill(order), max(-account.spare, 0)
    if order.question == Trouble.UNCREDITED:
        for other in reversed(account.oldest_first):
            share = min(other.shortfall, count)
            other.new, count = other.new + share, count - share
            other.approved |= share > 0
        order.agree(min(order.bought, 0))
        return
    if order.question == Trouble.NEGATIVE:
        order.excused += max(min(order.agreed, 0) - order.bought, 0)
    order.new += count
    order.approved |= count > 0
    if order.rebounded:
        order.fell_to = None
    if count:
        order.closed_as = None
    _conclude(account, order)
    # If a credit had closed these units, staff have just overruled it.
    for other in reversed(account.oldest_first):
        other.excused += min(other.credit, max(-account.spare - uncovered, 0))


def is_refund(order: Standing) -> bool:
    """Whether closing it may end claims and codes."""
    return order.question in LIKELY_REFUNDS


def obstacle(account: Account, order: Standing) -> str | None:
    """Why it cannot be closed yet: a credit may be for codes that are still another buyer's."""
    unsettled = [o for o in account.oldest_first if o.question == Trouble.DUPLICATE]
    if order.question == Trouble.NEGATIVE and unsettled:
        return f"Decide whose order {unsettled[0].order_serno} is first: the credit may be for it."
    return None


def close(account: Account, order: Standing, codes: list[Unit] | None) -> list[Unit]:
    """No code is due for what is in doubt. Returns the live claims whose codes are to go.

    Those are `codes`, or else the likeliest. Waiting claims make up the rest of a refund.
    """
    taken = list(codes or ())
    for unit in taken:
        unit.fate = Fate.ENDED
    if is_refund(order):
        keeps = order.fell_to if order.rebounded else order.bought
        taken += _end(order, order.outstanding - max(keeps or 0, 0), codes is None)
        for each in account.orders.values():
            if each is order or set(taken) & set(each.units):
                each.closed_as = ClosedAs.REFUNDED
        order.agree(order.bought)
        return taken + _make_good(account, order, codes is None)
    if order.question == Trouble.UNCREDITED:
        order.agree(min(order.bought, 0))
        return taken
    if order.question == Trouble.GRANTED:
        for unit in order.suspects:
            matching.seat(account, order, unit)
    elif not (order.question or order.held):
        _end(order, order.outstanding, codes_too=False)
    order.closed_as = order.closed_as if order.closed_as == ClosedAs.MOVED else ClosedAs.DECLINED
    _conclude(account, order)
    return taken


def move(account: Account, order: Standing, former: list[Standing]) -> None:
    """The buyer takes over the claims of the same order elsewhere, or their namesake's codes."""
    if order.question == Trouble.NAMESAKE:
        for unit in order.suspects:
            if unit in account.namesakes:
                matching.seat(account, order, unit)
    for twin in former:
        order.units += twin.units
        order.peak = max(order.peak, twin.peak)
        order.agreed = max(order.agreed, order.outstanding)
        order.approved |= twin.approved
        order.closed_as = None
        twin.units, twin.closed_as, twin.agreed = [], ClosedAs.MOVED, twin.bought
    account.elsewhere.pop(order.order_key, None)


def _conclude(account: Account, order: Standing) -> None:
    order.agree(order.bought if order.approved or not order.early else order.bought - order.early)
    order.excused += min(order.credit, max(-account.spare, 0))
    order.rebounded = False


def _end(order: Standing, count: int, codes_too: bool) -> list[Unit]:
    """Ends up to `count` claims, the waiting, unused and new first. Returns the live ones."""
    fates = (Fate.WAITING, Fate.LIVE) if codes_too else (Fate.WAITING,)
    in_turn = sorted(order.units, key=lambda unit: (unit.used, -unit.claim_id))
    chosen = [unit for fate in fates for unit in in_turn if unit.fate == fate][: max(count, 0)]
    live = [unit for unit in chosen if unit.fate == Fate.LIVE]
    for unit in chosen:
        unit.fate = Fate.ENDED
    return live


def _make_good(account: Account, credit: Standing, codes_too: bool) -> list[Unit]:
    """A credit does not name its order. Those before it are the likeliest, the latest first."""
    others = [order for order in account.oldest_first if order.bought > 0]
    before = [order for order in reversed(others) if order.age < credit.age]
    taken: list[Unit] = []
    allowed = account.spare + min(credit.credit, max(-account.spare, 0))
    for order in before + [order for order in others if order not in before]:
        if (was := account.spare) >= allowed:
            break
        answered = max(order.agreed, order.outstanding)
        # An order that is too early for any code can be refunded like another.
        early = order.early if order.early < order.bought else 0
        if (unclaimed := order.bought - early - answered) > 0:
            order.agree(answered + min(unclaimed, allowed - account.spare))
        # Units beyond what is bought have a question of their own, or staff let them stand.
        if order.outstanding <= order.bought:
            taken += _end(order, allowed - account.spare, codes_too)
        if account.spare != was:
            order.closed_as = ClosedAs.REFUNDED
    credit.excused += max(allowed - account.spare, 0)
    credit.rebounded = False
    return taken
