"""Exporting and erasing what vending knows of one person."""

from dataclasses import replace
from typing import Any

from sqlalchemy import ColumnElement, delete, false, select, update

from voucher_app.accounts.preferences import URGENT_RECIPIENTS
from voucher_app.core import clock
from voucher_app.core.features import Person, fields_of
from voucher_app.core.mail.outgoing import Mail
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.database import db
from voucher_app.vending.buyers import filed_under
from voucher_app.vending.holdings import mailing, notices, visits
from voucher_app.vending.holdings.models import Visit
from voucher_app.vending.holdings.notes import Note
from voucher_app.vending.models import ADDRESS_ONLY, WAITING, Assignment, Buyer, Claim, Sending
from voucher_app.vending.orders.models import Order
from voucher_app.vending.reminders import reminding
from voucher_app.vending.reminders.models import Reminder
from voucher_app.vending.reports import monthly
from voucher_app.vending.sendings import delivering, repeating
from voucher_app.vending.shops import waiting
from voucher_app.vending.stock import pool
from voucher_app.vending.syncs.aa_queue import ChangedCustomer
from voucher_app.vending.syncs.models import Sync


def _buyers(person: Person) -> list[Buyer]:
    """Several people may share an address, so it finds a buyer only for want of an id."""
    which: ColumnElement[bool] = false()
    if person.ams_id:
        which |= Buyer.ams_id == person.ams_id
    if person.user_id:
        which |= Buyer.user_id == person.user_id
    which |= ADDRESS_ONLY & Buyer.email.in_(person.emails)
    if not (person.ams_id or person.user_id):
        which = Buyer.email_folded.in_([email.casefold() for email in person.emails])
    return list(db.session.scalars(select(Buyer).where(which)))


def with_order_addresses(person: Person) -> Person:
    """A buyer who has never signed in has an address only here, taken from their orders."""
    known = {buyer.email.lower() for buyer in _buyers(person) if buyer.email}
    return replace(person, emails=tuple(sorted({*person.emails, *known})))


def mails_of_codes(person: Person) -> ColumnElement[bool]:
    """Mail about their codes, also to their earlier addresses and to their colleagues."""
    theirs = [filed_under(buyer.id) for buyer in _buyers(person)]
    templates = (
        mailing.CODES_MAIL,
        delivering.SENT_MAIL,
        repeating.AGAIN_MAIL,
        notices.ENDED_MAIL,
        notices.REDATED_MAIL,
        reminding.REMINDER_MAIL,
        visits.LINK_MAIL,
        waiting.DELAY_MAIL,
    )
    return Mail.about.in_(theirs) & Mail.template.in_(templates)


def export_person(person: Person) -> dict[str, Any]:
    found = _buyers(person)
    ids = [buyer.id for buyer in found]
    claims = db.session.scalars(select(Claim).where(Claim.buyer_id.in_(ids)))
    codes = db.session.scalars(select(Assignment).where(Assignment.buyer_id.in_(ids)))
    syncs = db.session.scalars(select(Sync).where(Sync.buyer_id.in_(ids)))
    sent = select(Sending).join(Assignment).where(Assignment.buyer_id.in_(ids))
    received = select(Sending).where(Sending.email.in_(person.emails))
    return {
        "customers": [
            fields_of(
                each,
                "ams_id name email order_email order_emails wrong_emails visited_store_at "
                "other_products",
            )
            for each in found
        ],
        "claims": [
            {"product": each.product.title}
            | fields_of(each, "source order_serno ordered_on unit filled_at cancelled_at note")
            for each in claims
        ],
        "orders": [
            {"product": each.product.title}
            | fields_of(each, "store order_serno ordered_on quantity status balance history")
            for each in db.session.scalars(select(Order).where(Order.buyer_id.in_(ids)))
        ],
        # A code that was taken back may be somebody else's by now.
        "exam_codes": [
            {"product": each.product.title, "code": each.code.code if each.live else None}
            | fields_of(each, "assigned_at seen_at said_used_at recycled_at archived_at reason")
            for each in codes
        ],
        "exam_codes_sent": [_sending(each) for each in db.session.scalars(sent)],
        "exam_codes_received": [_sending(each) for each in db.session.scalars(received)],
        "reminders": [
            fields_of(each, "email day")
            for each in db.session.scalars(select(Reminder).where(_reminded(person)))
        ],
        "visits_by_link": [
            fields_of(each, "expires_at")
            for each in db.session.scalars(select(Visit).where(Visit.buyer_id.in_(ids)))
        ],
        "staff_notes": [
            fields_of(each, "text written_at")
            for each in db.session.scalars(select(Note).where(Note.buyer_id.in_(ids)))
        ],
        "syncs": [fields_of(each, "cause requested_at outcome") for each in syncs],
    }


def _reminded(person: Person) -> ColumnElement[bool]:
    at_earlier_address = Reminder.mail_id.in_(select(Mail.id).where(mails_of_codes(person)))
    return Reminder.email.in_(person.emails) | at_earlier_address


def _sending(sending: Sending) -> dict[str, Any]:
    facts = fields_of(sending, "email name note sent_at opened_at ended_at")
    return {"product": sending.assignment.product.title} | facts


def erase_person(person: Person) -> None:
    """The AMS ID stays: without it, the next sync would give every old order a second code."""
    pool.lock_pools()
    found = _buyers(person)
    ids = [buyer.id for buyer in found]
    if db.session.scalar(select(Claim.id).where(Claim.buyer_id.in_(ids), WAITING).limit(1)):
        message = "This person is still owed a code. Fill or cancel their waiting claims first."
        raise Refusal("still_owed", message, status=409)
    db.session.execute(update(Reminder).where(_reminded(person)).values(email=None))
    for buyer in found:
        buyer.name = buyer.email = buyer.visited_store_at = None
        buyer.email_source = buyer.email_at = None
        buyer.order_email = buyer.order_emails = buyer.wrong_emails = None
        buyer.other_products = None
        buyer.sync_due, buyer.erased_at = False, clock.now()
    theirs = Sending.assignment_id.in_(select(Assignment.id).where(Assignment.buyer_id.in_(ids)))
    naming = update(Sending).where(theirs | Sending.email.in_(person.emails))
    db.session.execute(naming.values(email=None, name=None, name_folded=None, note=None))
    db.session.execute(update(Sync).where(Sync.buyer_id.in_(ids)).values(message=None))
    db.session.execute(delete(Note).where(Note.buyer_id.in_(ids)))
    db.session.execute(delete(Visit).where(Visit.buyer_id.in_(ids)))
    for listed in (URGENT_RECIPIENTS, monthly.RECIPIENTS):
        if (others := [each for each in listed.get() if each not in person.emails]) != listed.get():
            listed.set(others)


def export_queued(person: Person) -> dict[str, Any]:
    queued = db.session.scalars(select(ChangedCustomer).filter_by(ams_id=person.ams_id))
    return {"queued_by_aa": [fields_of(each, "ams_id noted_at") for each in queued]}


def erase_queued(person: Person) -> None:
    db.session.execute(delete(ChangedCustomer).filter_by(ams_id=person.ams_id))
