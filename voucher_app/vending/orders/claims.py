"""Claims that no store asks for or ends: grants, replacements and cancellations."""

from collections.abc import Mapping, Sequence
from datetime import date
from uuid import uuid4

from sqlalchemy import delete, exists, func, insert, select

from voucher_app.aa.settings import serno_word
from voucher_app.accounts.models import User
from voucher_app.core import clock
from voucher_app.core.mail.addresses import clean_address
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit, pause
from voucher_app.core.storage.database import db, lock, transaction
from voucher_app.core.web.filters import plural
from voucher_app.sheets.dates import spell
from voucher_app.sheets.people import People, Person
from voucher_app.sheets.sharing import Sharing, share_out
from voucher_app.vending import buyers, hooks
from voucher_app.vending.holdings.revoking import tidy_reason
from voucher_app.vending.models import LIVE, Assignment, Buyer, Claim, Product, Source
from voucher_app.vending.orders import dispensing, posting
from voucher_app.vending.orders.entries import ADVANCED, GRANTED
from voucher_app.vending.orders.models import Flag, Order, of_order
from voucher_app.vending.stock import pool

SHORT_TOO = "Use codes that end too soon to sell"
MOST_CODES_IN_A_LIST = 500
AMS_ID_HEADINGS = ("ams id", "customer id", "member id", "member number")
_NO_ADDRESS = "No e-mail address, and none is known for this AMS ID"


def cancel(actor: audit.Actor, claim_id: int, reason: str | None = None) -> None:
    """The claim stays in the ledger, so that no later sync brings it back."""
    reason = tidy_reason(reason)
    with transaction():
        pool.lock_pools()
        claim = lock(Claim, claim_id)
        if not claim.waiting:
            fate = "cancelled" if claim.cancelled_at else "given a code"
            raise Refusal("not_waiting", f"This claim has already been {fate}.", status=409)
        claim.cancelled_at = clock.now()
        audit.record(actor, "claim.cancelled", claim, reason=reason, customer_id=claim.buyer_id)
        carry_on(actor, claim)


def carry_on(actor: audit.Actor, claim: Claim) -> None:
    """Once staff have ended what was refunded, its order's flag needs no second click."""
    posting.reconsider(claim.buyer, claim.product_id, actor)
    dispensing.move_queue(claim.product)


def fill_again(
    actor: audit.Actor, product: Product, claims: list[Claim], lasting_until: date | None
) -> list[Assignment]:
    """A replacement goes ahead of the queue. With no code in the pool, it joins it."""
    given = dispensing.hand_over(product, claims, actor, lasting_until=lasting_until)
    left = claims[len(given) :]
    # The queue knows no dates, and would serve an exchanged claim from its order's pool.
    if left and (lasting_until or any(claim.product != product for claim in left)):
        which = f"that lasts until {spell(lasting_until)}" if lasting_until else "in stock"
        message = f"Nothing was changed: {product.title} has no code {which}."
        raise Refusal("out_of_stock", message, status=409)
    for buyer in {claim.buyer for claim in left}:
        dispensing.fill(product, buyer)
    if left:
        orders = select(Order.id).join(Claim, of_order(Claim)).distinct()
        for order_id in db.session.scalars(orders.where(Claim.id.in_(each.id for each in left))):
            hooks.order_waiting(order_id)
    return given


def forget_orders(product: Product) -> None:
    """Under another serno, the orders so far were for something else. None may have had effect."""
    ours = Order.product_id == product.id
    answered = exists().where(of_order(Claim)) | exists().where(of_order(Flag))
    if db.session.scalar(select(Order.id).where(ours, answered).limit(1)):
        message = f"It has been bought under its {serno_word()}. Link the new one to it instead."
        raise Refusal("serno_in_use", message, field="serno")
    db.session.execute(delete(Order).where(ours))


def grant(
    actor: audit.Actor,
    buyer_id: int,
    product_id: int,
    reason: str | None,
    once: str | None = None,
    *,
    for_order: bool = False,
    short_too: bool = False,
) -> Assignment:
    """Gives a code that no order stands behind. A form sent twice repeats `once`.

    With `for_order`, it stands for one unit that is ordered within a week of today.
    With `short_too`, a code with fewer days left than the product asks for goes first.
    """
    with transaction():
        pool.lock_pools()
        buyer, product = lock(Buyer, buyer_id), lock(Product, product_id)
        buyers.require_somebody(buyer)
        key = f"{ADVANCED if for_order else GRANTED}{(once or uuid4().hex)[:64]}"
        same = func.coalesce(Claim.first_key, Claim.order_key) == key
        if db.session.scalar(select(Claim.id).where(Claim.buyer_id == buyer.id, same)):
            raise Refusal("already_granted", "This form has already granted a code.", status=409)
        [assignment] = _grant_now(actor, product, {key: buyer}, reason, short_too=short_too)
        posting.reconsider(buyer, product.id, actor)
    return assignment


def _as_listed(person: Person) -> buyers.Listed:
    """A person's `key` is an AMS ID, and their address is clean."""
    return buyers.Listed(person.key or None, None if person.key else person.email)


def known_buyers(people: Sequence[Person]) -> dict[Person, Buyer]:
    found = buyers.find_listed(list(map(_as_listed, people)))
    return {person: buyer for person in people if (buyer := found.get(_as_listed(person)))}


def share_among(product: Product, people: People, *, only_new: bool) -> Sharing:
    """Whether the pool has enough is asked of the list as a whole."""
    known = known_buyers(people.found)
    held = select(Assignment.buyer_id, func.count()).filter_by(product_id=product.id)
    held = held.where(LIVE, Assignment.buyer_id.in_(buyer.id for buyer in known.values()))
    counts = dict(db.session.execute(held.group_by(Assignment.buyer_id)).all())

    def obstacle(person: Person) -> str | None:
        reachable = person.email or (person in known and buyers.own_address(known[person]))
        return None if reachable else _NO_ADDRESS

    return share_out(
        people,
        has_already=lambda person: counts.get(known[person].id, 0) if person in known else 0,
        only_new=only_new,
        limits={f"Over the limit of {MOST_CODES_IN_A_LIST} codes in a list": MOST_CODES_IN_A_LIST},
        obstacle=obstacle,
    )


def grant_to_all(
    actor: audit.Actor,
    product_id: int,
    people: Sequence[Person],
    reason: str | None,
    *,
    short_too: bool = False,
) -> list[Assignment]:
    """A code for each, or nothing. Whoever has no AMS ID is mailed a private link."""
    if not 0 < len(people) <= MOST_CODES_IN_A_LIST:
        raise Refusal("bad_list", f"A list is for 1 to {MOST_CODES_IN_A_LIST} codes.")
    people = list(map(_tidy, people))  # checking addresses is too slow to do under the lock
    with transaction():
        pool.lock_pools()
        product, found = lock(Product, product_id), buyers.all_listed(list(map(_as_listed, people)))
        grantees = {f"{GRANTED}{uuid4().hex}": _filled_in(found[_as_listed(p)], p) for p in people}
        return _grant_now(actor, product, grantees, reason, short_too=short_too)


def _tidy(person: Person) -> Person:
    email = clean_address(person.email) if person.email or not person.key else ""
    return Person(
        person.line, person.name, email, key=person.key and buyers.tidy_ams_id(person.key)
    )


def _filled_in(buyer: Buyer, person: Person) -> Buyer:
    if not person.key:
        buyers.learn_name(buyer, person.name)
    elif person.email or buyers.own_address(buyer):
        buyers.fill_in(buyer, person.email, person.name)
    else:
        raise Refusal("invalid_email", f"{_NO_ADDRESS}: {person.key}.", field="email")
    return buyer


def _grant_now(
    actor: audit.Actor,
    product: Product,
    grantees: Mapping[str, Buyer],
    reason: str | None,
    *,
    short_too: bool,
) -> list[Assignment]:
    """A code for each, by the key of its claim. All or a refusal, in the caller's transaction."""
    if not (reason := tidy_reason(reason)):
        raise Refusal("reason_required", "Say why this is granted.", field="reason")
    short = pool.count_short(product)
    hint = (
        ""
        if short_too or not short
        else f" Tick “{SHORT_TOO}” to use {plural(short, 'more code')}."
    )
    _require_spare(product, len(grantees), short * short_too, hint)
    terms = {"product_id": product.id, "source": Source.GRANT, "note": reason}
    rows = [{"buyer_id": buyer.id, "order_key": key, **terms} for key, buyer in grantees.items()]
    added = db.session.scalars(insert(Claim).returning(Claim), rows)
    owed = sorted(added, key=lambda claim: claim.id)
    given = _hand_over_all(product, owed, actor, short_too=short_too)
    for each in given:
        audit.record(actor, "code.granted", each.code, reason=reason, customer_id=each.buyer_id)
    return given


def claim_for_user(actor: audit.Actor, user: User, product_id: int) -> Assignment:
    """One code now or a refusal, in the caller's transaction."""
    pool.lock_pools()
    product, buyer = db.session.get_one(Product, product_id), buyers.for_user(user)
    _require_spare(product, 1)
    key = f"activity:{uuid4().hex}"
    claim = Claim(buyer=buyer, product=product, source=Source.ACTIVITY, order_key=key)
    db.session.add(claim)
    db.session.flush()
    return _hand_over_all(product, [claim], actor)[0]


def _hand_over_all(
    product: Product, owed: list[Claim], actor: audit.Actor, *, short_too: bool = False
) -> list[Assignment]:
    given = dispensing.hand_over(product, owed, actor, short_too=short_too)
    if len(given) < len(owed):
        message = f"{product.title} has too few codes: some in stock are spent or cancelled."
        raise Refusal("out_of_stock", message, status=409)
    return given


def _require_spare(product: Product, wanted: int, short: int = 0, hint: str = "") -> None:
    pause.require_running()
    if not product.active:
        raise Refusal("out_of_stock", f"{product.title} is not on offer just now.", status=409)
    if (spare := dispensing.spare_codes(product) + short) < wanted:
        message = f"{product.title} has no code to spare."
        if wanted > 1:
            message = f"Nothing was granted: the list needs {wanted:,}, with {spare:,} to spare."
        raise Refusal("out_of_stock", message + hint, status=409)
