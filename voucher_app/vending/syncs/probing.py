"""Trying out the connection to AA. Nothing is handed out, purged, or kept of a reply."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

from sqlalchemy import select, union

from voucher_app.aa import framing
from voucher_app.aa import settings as aa
from voucher_app.aa.client import NOT_CONNECTED
from voucher_app.aa.redacting import redacted
from voucher_app.aa.replies import UNKNOWN_CUSTOMER
from voucher_app.aa.results import (
    Errors,
    Failure,
    Purchases,
    PurchasesReply,
    Rejected,
    SignedIn,
    Trouble,
    Unreachable,
    Vocabulary,
)
from voucher_app.accounts.models import User
from voucher_app.accounts.people import aa_refusals
from voucher_app.core import clock
from voucher_app.core.refusals import Refusal
from voucher_app.core.settings.site import BASE_URL
from voucher_app.core.storage.database import db, release, transaction
from voucher_app.core.storage.preferences import Preference
from voucher_app.core.web.filters import plural
from voucher_app.vending.models import Buyer, Product
from voucher_app.vending.orders import ledger
from voucher_app.vending.preferences import EMPTY_HISTORY_MESSAGES, STORE_IN_FRAME
from voucher_app.vending.products import catalogue

# With no customer to ask about, an answer of "unknown customer" is as good as any.
NOBODY = "0"
NO_SUCH_ORDER = "0"
PRODUCTS_NAMED = 30

SUCCEEDED_AT = Preference[str | None]("vending.aa_probe_succeeded_at", None)

Hide = Callable[[str], str]

# What follows when an order lacks one of these.
_WITHOUT = {
    "orderSerno": "orders are told apart by their date alone, as before AA 7.5.2",
    "orderDate": "a product's first order date cannot be applied without asking staff",
    "quantity": "each line counts as one unit",
    "invoiceBalance": "unpaid orders cannot be told from paid ones",
    "orderEmail": "a buyer who never signs in here cannot be mailed",
}

# A problem keeps buyers from their codes. A todo says what to set as a result.
Level = Literal["ok", "note", "todo", "problem"]


class Probed(NamedTuple):
    level: Level
    part: str
    text: str


@dataclass(frozen=True)
class ProbeReport:
    """It names nobody, so it can be sent to anyone."""

    findings: list[Probed]

    @property
    def problems(self) -> list[Probed]:
        return [each for each in self.findings if each.level == "problem"]

    @property
    def text(self) -> str:
        return "\n".join(f"{level:<8} {part:<10} {text}" for level, part, text in self.findings)


def try_aa(ams_id: str) -> str:
    """Ask for a customer's purchases, and keep nothing of the answer."""
    wordings = EMPTY_HISTORY_MESSAGES.get()
    release()
    match aa.client().purchases(ams_id or NOBODY):
        case Purchases(lines):
            return f"AA is connected, and lists {plural(len(lines), 'order line')} for that ID."
        case Failure() as failure if failure.says_any(wordings):
            return "AA is connected, and lists no purchases for that ID."
        case Errors(code=code) if code == UNKNOWN_CUSTOMER and not ams_id:
            return "AA is connected, and did not object to the site's credentials."
        case Failure(message):
            raise Refusal(
                "unclear_answer",
                f"AA was reached and answered FAILURE: “{message}”. If that is how it says that "
                "nothing was bought, add it to the messages that mean “no purchases”.",
            )
        case Trouble(cause):
            raise Refusal("aa_failed", f"The test failed. {cause}")


def last_success() -> datetime | None:
    stored = SUCCEEDED_AT.get()
    return datetime.fromisoformat(stored) if stored else None


def probe(ams_id: str = "") -> ProbeReport:
    """Try each of AA's services. With no AMS ID, only whether each answers can be learnt."""
    if not aa.is_connected():
        return ProbeReport([Probed("problem", "settings", NOT_CONNECTED.cause)])
    ams_id = ams_id.strip()
    known = (select(model.name).filter_by(ams_id=ams_id) for model in (Buyer, User))
    names = " ".join(filter(None, db.session.scalars(union(*known)))).split()

    def hide(message: str) -> str:
        return redacted(message, ams_id, aa.AA_VENDOR_PASSWORD.value, *names)

    report = ProbeReport(
        [*_purchases(ams_id, hide), *_sign_in(ams_id, hide), *_queue(hide), *_store()]
    )
    if not report.problems:
        with transaction():
            SUCCEEDED_AT.set(clock.now().isoformat())
    return report


def _purchases(ams_id: str, hide: Hide) -> Iterator[Probed]:
    sold = catalogue.sernos()
    release()
    reply, vocabulary = aa.client().sample(ams_id or NOBODY, sold)
    match reply:
        case Errors(code=code) if code == UNKNOWN_CUSTOMER and not ams_id:
            yield Probed("ok", "purchases", "AA did not object to the site's credentials.")
        case Trouble(cause):
            yield Probed("problem", "purchases", hide(cause))
        case Failure() | Purchases(()) if not (vocabulary and vocabulary.products):
            # Words that are not known may just as well say that the service is closed to us.
            yield _no_purchases(reply, hide, "For this customer", unknown="problem")
    if not (vocabulary and vocabulary.products):
        yield Probed("note", "purchases", "To see what orders hold, probe a voucher's buyer.")
        return
    yield from _orders(vocabulary)
    yield from _products(vocabulary, sold)
    release()
    nothing, _ = aa.client().sample(ams_id, sold, NO_SUCH_ORDER)
    if isinstance(nothing, Failure) or nothing == Purchases(()):
        yield _no_purchases(nothing, hide, "For an order that does not exist", unknown="todo")
    yield Probed("note", "purchases", "Probe somebody who has bought nothing, too.")


def _no_purchases(reply: PurchasesReply, hide: Hide, asked: str, unknown: Level) -> Probed:
    if not isinstance(reply, Failure):
        return Probed("ok", "purchases", f"{asked}, AA says “no purchases” by an empty SUCCESS.")
    said = f"{asked}, AA answers FAILURE: “{hide(reply.message)}”."
    if reply.says_any(EMPTY_HISTORY_MESSAGES.get()):
        return Probed("ok", "purchases", f"{said} The site reads that as “no purchases”.")
    advice = "If that is no error, add its fixed words to the messages that mean “no purchases”."
    return Probed(unknown, "purchases", f"{said} {advice}")


def _orders(vocabulary: Vocabulary) -> Iterator[Probed]:
    yield Probed("ok", "orders", f"Elements: {_listed(vocabulary.elements)}.")
    for element, consequence in _WITHOUT.items():
        if element not in vocabulary.elements:
            yield Probed("note", "orders", f"No {element} was sent, so {consequence}.")
    if vocabulary.balance_statuses:
        yield Probed("ok", "orders", f"Balance statuses: {_listed(vocabulary.balance_statuses)}.")
    statuses = ledger.statuses()
    void = set(filter(statuses.is_void, vocabulary.statuses))
    pending = set(filter(statuses.is_pending, vocabulary.statuses))
    if void:
        yield Probed("ok", "orders", f"Statuses that count as void: {_listed(void)}.")
    if pending:
        yield Probed("ok", "orders", f"Statuses that hold an order: {_listed(pending)}.")
    if bought := vocabulary.statuses - void - pending:
        advice = "If one means “not bought” or “not yet”, add it to that list in Settings."
        yield Probed("todo", "orders", f"Statuses that earn a code: {_listed(bought)}. {advice}")


def _products(vocabulary: Vocabulary, sold: set[str]) -> Iterator[Probed]:
    ours_first = sorted(vocabulary.products, key=lambda serno: (serno not in sold, serno))
    for serno in ours_first[:PRODUCTS_NAMED]:
        fate = "draws on a pool here" if serno in sold else "brings no code"
        yield Probed("ok", "products", f"Serno {serno}, “{vocabulary.products[serno]}”, {fate}.")
    if more := len(ours_first[PRODUCTS_NAMED:]):
        yield Probed("ok", "products", f"There are {more:,} more.")
    if sold.isdisjoint(vocabulary.products):
        yield Probed("todo", "products", "If one of these is a voucher, give a product its serno.")


def _sign_in(ams_id: str, hide: Hide) -> Iterator[Probed]:
    """With a made-up session, since a wrong password might lock the customer out of the store."""
    release()
    match aa.client().verify_session(ams_id or NOBODY, secrets.token_hex(16)):
        case SignedIn():
            words = "AA accepted a made-up session, so anyone can sign in as anyone. Tell ACGI."
            yield Probed("problem", "sign-in", words)
        case Rejected(message, error_id):
            said = f"“{hide(message)}” (error id {error_id or 'none'})"
            yield Probed("ok", "sign-in", f"AA refuses a made-up session, as it should: {said}.")
        case Errors(code=code) if code == UNKNOWN_CUSTOMER:
            yield Probed("ok", "sign-in", "AA did not object to the site's credentials.")
        case Trouble(cause):
            yield Probed("problem", "sign-in", hide(cause))
    for record in map(aa_refusals.record_of, aa_refusals.Way):
        if not record.has_worked:
            words = (
                f"No sign-in {record.way.words} has worked yet. ACGI must switch it on: try one."
            )
            yield Probed("note", "sign-in", words)


def _queue(hide: Hide) -> Iterator[Probed]:
    release()
    queue, is_read = aa.client().queue(), aa.AA_QUEUE.value
    if isinstance(queue, Trouble):
        unused = "" if is_read else f" That matters only with {aa.AA_QUEUE.name}=on."
        yield Probed("problem" if is_read else "note", "queue", hide(queue.cause) + unused)
        return
    tables = f", for changes to {_listed(queue.tables)}" if queue.tables else ""
    yield Probed("ok", "queue", f"AA has queued {plural(len(queue.ams_ids), 'customer')}{tables}.")
    if not is_read:
        advice = (
            f"To serve orders that nobody comes back for, set {aa.AA_QUEUE.name}=on, provided "
            "that ACGI queues orders and no other program reads under this vendor id."
        )
        yield Probed("todo", "queue", advice)
    if undated := db.session.scalars(select(Product.serno).filter_by(orders_from=None)).all():
        advice = "or staff are asked about each order from years ago"
        yield Probed(
            "todo", "queue", f"Give serno {_listed(undated)} a first order date, {advice}."
        )


def _store() -> Iterator[Probed]:
    client = aa.client()
    serno = db.session.scalar(select(Product.serno).where(Product.active).limit(1))
    framed = STORE_IN_FRAME.get()
    release()
    match framing.ask(client.storefront_url(serno or NOBODY, ""), BASE_URL.value, client.timeout):
        case Unreachable(cause):
            # Buyers' browsers may well reach what this server cannot.
            hint = f"Check {aa.AA_STORE_URL.name}" if serno else "Add a product and probe again"
            yield Probed("todo", "store", f"{cause} {hint}.")
        case framing.Framing(forbidden_by=header) if header:
            advice = "Ask ACGI to allow this site, or turn the frame off in Settings."
            said = (
                f"The store forbids frames ({header}). {advice if framed else 'The frame is off.'}"
            )
            yield Probed("todo" if framed else "ok", "store", said)
        case framing.Framing(leads_to=host) if host:
            advice = "A frame needs that among the hosts that a checkout may reach, in Settings."
            yield Probed("todo", "store", f"The store sends visitors on to {host}. {advice}")
        case _:
            yield Probed("ok", "store", "The store lets this site show it in a frame.")
    yield _cookies(urlsplit(BASE_URL.value).hostname or "", client.store_page(""))


def _cookies(site: str, store_url: str) -> Probed:
    store, name = urlsplit(store_url).hostname or "", aa.AA_COOKIE_DOMAIN.name
    domain = aa.AA_COOKIE_DOMAIN.value
    if aa.shares_cookies(BASE_URL.value):
        return Probed("ok", "cookies", f"This site and the store share cookies on {domain}.")
    if domain:
        return Probed("todo", "cookies", f"{site} and {store} are not both under {name}, {domain}.")
    labels = zip(reversed(site.split(".")), reversed(store.split(".")), strict=False)
    common = [label for label, _ in takewhile(lambda pair: pair[0] == pair[1], labels)]
    if len(common) > 1 and not common[0].isdigit():
        parent = ".".join(reversed(common))
        advice = f"If {parent} is your own domain, set {name}={parent}: buyers then sign in once."
        return Probed("todo", "cookies", advice)
    words = "No cookie domain is shared, so buyers are led to the store in its own tab."
    return Probed("note", "cookies", words)


def _listed(words: Iterable[str]) -> str:
    return ", ".join(sorted(words)) or "none"
