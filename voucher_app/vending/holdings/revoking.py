"""Staff take codes back, and may give others. Each action says in a sentence what came of it."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from sqlalchemy import select, update

from voucher_app.core import clock
from voucher_app.core.refusals import NotFound, Refusal
from voucher_app.core.storage import audit, pause
from voucher_app.core.storage.audit import LONGEST_REASON
from voucher_app.core.storage.counting import in_chunks
from voucher_app.core.storage.database import db, get, transaction
from voucher_app.sheets.dates import spell
from voucher_app.vending import hooks
from voucher_app.vending.holdings import notices
from voucher_app.vending.models import Assignment, PoolCode, Product
from voucher_app.vending.stock import pool, standing
from voucher_app.vending.stock.standing import Standing

Ending = Literal["archive", "recycle"]
_HOW_TO_SAY = {"command": "add --{}", "api": "send {}"}


@dataclass(frozen=True)
class ReplacementTerms:
    """What is asked of a replacement."""

    product_id: int | None = None  # another product's code makes it an exchange
    lasting_until: date | None = None
    to_buyer: bool = False  # and not on to the colleague who had the old one
    even_if_spent: bool = False


LIKE_FOR_LIKE = ReplacementTerms()


def recycle(
    actor: audit.Actor,
    assignment_id: int,
    reason: str | None = None,
    *,
    confirmed_unused: bool = False,
) -> str:
    with transaction():
        return end(actor, assignment_id, "recycle", reason, confirmed_unused=confirmed_unused)


def archive(actor: audit.Actor, assignment_id: int, reason: str | None = None) -> str:
    with transaction():
        return end(actor, assignment_id, "archive", reason)


def replace(
    actor: audit.Actor,
    assignment_id: int,
    reason: str | None = None,
    terms: ReplacementTerms = LIKE_FOR_LIKE,
) -> str:
    with transaction():
        return replace_one(actor, assignment_id, reason, terms)


def end(
    actor: audit.Actor,
    assignment_id: int,
    ending: Ending,
    reason: str | None,
    *,
    confirmed_unused: bool = False,
) -> str:
    """In the caller's transaction, as is all that follows."""
    [code] = lock_held([assignment_id])
    on_sale = take_back(actor, [code], ending, reason, confirmed_unused=confirmed_unused)
    hooks.claim_ended(actor, code.assignment.claim)
    if ending == "archive":
        return "The code was archived."
    if not on_sale:
        return "The code was taken back. Its upload has been withdrawn, so it is withdrawn too."
    if (code.last_day or date.max) < pool.earliest_expiry(code.assignment.product):
        return "The code was returned to the pool, but it is too old to be handed out again."
    return "The code was returned to the pool."


def lock_held(assignment_ids: Collection[int]) -> list[Standing]:
    """A form names the assignment and not the code, so a stale one cannot hit the next holder."""
    pool.lock_pools()
    if len(assignment_ids) == 1:
        get(Assignment, *assignment_ids)  # which refuses an id that there never was
    named = select(Assignment).where(Assignment.id.in_(assignment_ids))
    codes = standing.read(named.order_by(Assignment.id))
    for held in (code.assignment for code in codes if not code.assignment.live):
        fate = "archived" if held.archived_at else "returned to the pool"
        message = f"Nothing was changed: this code has since been {fate}."
        raise Refusal("stale_assignment", message, status=409)
    return codes


def take_back(
    actor: audit.Actor,
    codes: Sequence[Standing],
    ending: Ending,
    reason: str | None,
    *,
    confirmed_unused: bool = False,
) -> int:
    """Of codes read under the lock. Counts those on sale again. The caller must post the orders."""
    pooled, on_sale = [each.code for each in codes], 0
    if ending == "recycle":
        hooks.recycling(pooled)
        for code in codes:
            if objection := objection_to_resale(actor, code, confirmed_unused):
                raise objection
        word = {"confirmed_unused": True} if confirmed_unused else {}
        _end(actor, codes, "recycled", reason, **word)
        on_sale = pool.put_back(pooled)
        held = (each.assignment for each in codes)
        # The caller moves the queue of the order's own pool, which an exchanged code is not from.
        for product in {each.product for each in held if each.product != each.claim.product}:
            hooks.restocked(product.id)
    else:
        hooks.archiving(pooled, False)
        _end(actor, codes, "archived", reason)
    notices.of_ending(codes)
    return on_sale


def needs_confirmation(code: Standing) -> bool:
    """A stocked voucher of our own goes back under a new code, so it is no matter who saw it."""
    return code.spent or (code.known and not (code.own and code.own.stocked))


def objection_to_resale(
    actor: audit.Actor, code: Standing, confirmed_unused: bool
) -> Refusal | None:
    if code.is_leaving:  # no lock is held while the mail server is spoken to
        message = "A mail with this code is leaving just now. Try again in a minute."
        return Refusal("mail_leaving", message, status=409)
    if code.proven_spent or code.partly_spent:
        message = "This code has been used, so it cannot go back to the pool. Archive it."
        return Refusal("code_used", message, status=409)
    if needs_confirmation(code) and not confirmed_unused:
        doubt = "somebody has seen this code or been mailed it, and could still use it"
        if code.spent:
            doubt = f"the {code.spent_by} says that this code is used"
        message = (
            f"Nothing was changed: {doubt}. Archive it instead. If the supplier confirms that it "
            f"is unused, {_how_to_say(actor, 'confirmed_unused')}."
        )
        return Refusal("code_known", message, status=409)
    return None


def _how_to_say(actor: audit.Actor, word: str) -> str:
    word = word.replace("_", "-") if actor.via == "command" else word
    return _HOW_TO_SAY.get(actor.via, "tick the box").format(word)


def replace_one(
    actor: audit.Actor, assignment_id: int, reason: str | None, terms: ReplacementTerms
) -> str:
    [code] = lock_held([assignment_id])
    held, exchanging = code.assignment, terms.product_id is not None
    product = held.product if terms.product_id is None else get(Product, terms.product_id)
    if exchanging:
        _require_exchangeable(held, product)
    if not (new := replace_all(actor, [code], product, reason, terms)):
        return "The code was archived. The pool is empty, so the buyer waits for the next upload."
    given = standing.of(new[0])
    what = f"a code for {product.title}" if exchanging else "a new one"
    lasts = f" Its last day is {spell(given.last_day)}." if given.last_day else ""
    goes = f" It goes on to {given.recipient.who}." if given.recipient else ""
    return f"The code was archived, and the buyer has {what}.{lasts}{goes}"


def _require_exchangeable(held: Assignment, product: Product) -> None:
    if product == held.product:
        message = f"This code is for {product.title} already. Replace it, or choose another exam."
        raise Refusal("same_product", message, field="product_id")
    if not product.active:
        raise Refusal("out_of_stock", f"{product.title} is not on offer just now.", status=409)
    if pool.available(product) <= pool.waiting_by_product()[product.id]:
        message = f"Nothing was changed: {product.title} has no code to spare."
        raise Refusal("out_of_stock", message, status=409)


def replace_all(
    actor: audit.Actor,
    codes: Sequence[Standing],
    product: Product,
    reason: str | None,
    terms: ReplacementTerms = LIKE_FOR_LIKE,
) -> list[Assignment]:
    """Of codes read under the lock. Each claim gets a code of `product`, or waits for one."""
    pause.require_running()
    hooks.archiving([each.code for each in codes], True)
    for code in codes:
        if code.spent_how and not terms.even_if_spent:
            message = (
                f"Nothing was changed: this code is spent. {code.spent_how}. To give the buyer "
                f"another all the same, {_how_to_say(actor, 'even_if_spent')}."
            )
            raise Refusal("code_used", message, status=409)
    word = {"even_if_spent": True} if terms.even_if_spent else {}
    _end(actor, codes, "exchanged" if terms.product_id else "replaced", reason, **word)
    for code in codes:
        claim, sending = code.assignment.claim, code.place.current
        claim.filled_at = claim.reported_at = claim.paused_at = None
        if terms.to_buyer and sending and sending.cause != "grant":
            # The new code follows only a sending that has not ended.
            sending.ended_at = code.assignment.archived_at
    db.session.flush()
    claims = [each.assignment.claim for each in codes]
    [given] = hooks.claims_reopened(actor, product, claims, terms.lasting_until)
    notices.of_ending(codes, standing.of_all(given))
    return list(given)


def tidy_reason(reason: str | None) -> str | None:
    reason = " ".join((reason or "").split())
    if len(reason) > LONGEST_REASON or not reason.isprintable():
        message = f"A reason is at most {LONGEST_REASON:,} printable characters."
        raise Refusal("bad_reason", message, field="reason")
    return reason or None


def reason_about(codes: Sequence[Standing], reason: str | None) -> str | None:
    return without_codes((each.code.code for each in codes), reason)


def without_codes(texts: Iterable[str], reason: str | None) -> str | None:
    """It is kept in the clear, and staff may well paste a code into it."""
    if not (reason := tidy_reason(reason)):
        return None
    for text in texts:
        if text.lower() in reason.lower():
            quoted = rf"(?<!\w){re.escape(text)}(?!\w)"
            reason = re.sub(quoted, "[code]", reason, flags=re.IGNORECASE)
    return reason


def _end(
    actor: audit.Actor, codes: Sequence[Standing], how: str, reason: str | None, **details: bool
) -> None:
    reason, now = reason_about(codes, reason), clock.now()
    ending = update(Assignment).values(ended_by=actor.user_id, reason=reason, changed_at=now)
    if how == "recycled":
        ending = ending.values(recycled_at=now)
    else:
        ending = ending.values(archived_at=now, replaced=how != "archived")
    for some in in_chunks([each.assignment.id for each in codes]):
        db.session.execute(
            ending.where(Assignment.id.in_(some)),
            execution_options={"synchronize_session": "fetch"},
        )
    for held in (each.assignment for each in codes):
        whose = {"customer_id": held.buyer_id, **details}
        audit.record(actor, f"code.{how}", held.code, reason=reason, **whose)
        hooks.code_taken_back(held)
    db.session.flush()


def code_of(product: Product, text: str) -> PoolCode:
    if not (found := pool.find(text, product.id)):
        raise NotFound(f"That code is not in the pool of {product.title}.")
    return found[0]


def assignment_of(product: Product, text: str) -> Assignment:
    code = standing.of_code(code_of(product, text))
    if code.held and code.held.live:
        return code.held
    state = "in the pool, and nobody holds it" if code.code.in_stock else "already archived"
    if code.state == standing.State.SET_ASIDE:
        state = "set aside. Release or archive it"
    raise Refusal("not_assigned", f"That code is {state}.", status=409)
