"""Making activation codes: one, many alike, or the rows of a file."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import select

from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, lock_name, transaction
from voucher_app.merchants.activation import spelling
from voucher_app.merchants.activation.models import ActivationCode
from voucher_app.merchants.businesses import plans
from voucher_app.merchants.refusals import Invalid

MOST_AT_ONCE = 1000

Draft = Mapping[str, Any]


class InvalidDrafts(Invalid):
    """What is wrong with each draft, by its position. Its own fields are those of the first."""

    def __init__(self, problems: dict[int, Invalid]) -> None:
        super().__init__(next(iter(problems.values())).fields)
        self.problems = problems


def create_code(draft: Draft, actor: audit.Actor) -> ActivationCode:
    return create_codes([draft], actor)[0]


def create_codes(drafts: Sequence[Draft], actor: audit.Actor) -> list[ActivationCode]:
    """All of them or none. A draft without a `code` gets a generated one."""
    with transaction():
        lock_name("activation-codes")
        _check(drafts)
        typed = {spelling.digest(draft["code"]) for draft in drafts if draft.get("code")}
        generated = _unused_codes(len(drafts) - len(typed), typed)
        codes = [_build(draft, draft.get("code") or generated.pop(), actor) for draft in drafts]
        db.session.add_all(codes)
        db.session.flush()
        for code in codes:
            audit.record(
                actor, "activation_code.created", code, plan=code.plan_id, max_uses=code.max_uses
            )
    return codes


def check_terms(terms: Draft) -> None:
    """What no schema can see in one value alone. Names every field that is wrong."""
    problems: dict[str, list[str]] = {}
    try:
        if terms.get("plan_id"):
            plans.chosen_plan(terms["plan_id"])
    except Invalid as invalid:
        problems |= invalid.fields
    try:
        plans.check_modules("granted_modules", terms.get("granted_modules"))
    except Invalid as invalid:
        problems |= invalid.fields
    start, end = terms.get("starts_at"), terms.get("expires_at")
    if start and end and end < start:
        problems["expires_at"] = ["The end must not be before the start."]
    if problems:
        raise Invalid(problems)


def _check(drafts: Sequence[Draft]) -> None:
    digests = [spelling.digest(draft["code"]) if draft.get("code") else None for draft in drafts]
    taken = _taken({digest for digest in digests if digest})
    problems = {}
    for position, (draft, digest) in enumerate(zip(drafts, digests, strict=True)):
        fields = {"code": ["This code is already taken."]} if digest in taken else {}
        try:
            check_terms(draft)
        except Invalid as invalid:
            fields |= invalid.fields
        if fields:
            problems[position] = Invalid(fields)
        if digest:
            taken.add(digest)
    if problems:
        raise InvalidDrafts(problems)


def _taken(digests: set[bytes]) -> set[bytes]:
    query = select(ActivationCode.digest).where(ActivationCode.digest.in_(digests))
    return set(db.session.scalars(query))


def _unused_codes(count: int, reserved: set[bytes]) -> list[str]:
    found: dict[bytes, str] = {}
    while len(found) < count:
        drawn = [spelling.generate() for _ in range(count - len(found))]
        candidates = {spelling.digest(code): code for code in drawn}
        unused = candidates.keys() - reserved - _taken(set(candidates))
        found |= {digest: candidates[digest] for digest in unused}
    return list(found.values())


def _build(draft: Draft, code: str, actor: audit.Actor) -> ActivationCode:
    values = {"max_uses": 1, **draft, "code": spelling.as_kept(code)}
    return ActivationCode(**values, digest=spelling.digest(code), created_by=actor.user_id)
