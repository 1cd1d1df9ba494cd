"""What buyers, recipients and reminders add to the office's life in `office_life.py`.

It judges by what was asked for and what reached the inbox, and reads no sending's state.
"""

import re
from collections import Counter
from contextlib import suppress
from datetime import timedelta

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import initialize, rule
from sqlalchemy import select

from tests.vending.orders import office_life as office
from voucher_app.core import clock
from voucher_app.core.mail import outgoing
from voucher_app.core.mail.outgoing import Mail
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db
from voucher_app.sheets.people import Person
from voucher_app.vending.buyers import Reach
from voucher_app.vending.models import LIVE, Assignment, Sending
from voucher_app.vending.orders import claims
from voucher_app.vending.reminders import reminding
from voucher_app.vending.sendings import delivering, links, sending
from voucher_app.vending.stock import pool, whereabouts

picks = st.integers(0, 59)


class TeamLife(office.OfficeLife):
    def __init__(self, *args):
        super().__init__(*args)
        self.recipient = {}  # claim: the address that its code was last sent to, each used once
        self.links = []  # (token, address), as they arrived
        self.knows = {}  # address: the codes that it was mailed or has opened
        self.reminded = set()

    @rule(serno=office.pools, size=st.integers(1, 6))
    def restock(self, serno, size):
        """With a last day that is near enough for a reminder."""
        codes = [
            (f"CODE-{next(self.numbers)}", clock.today() + timedelta(days=20)) for _ in range(size)
        ]
        self.shop.stock(*codes, product=self.products[serno])
        self.did("restock")

    @initialize(quantities=st.lists(st.integers(1, 3), min_size=2, max_size=2))
    def first_orders(self, quantities):
        """Hypothesis turns rules off at random, so every life begins with links that can die."""
        self.restock(office.EXAM, 2)
        super().first_orders(quantities)
        self.grant_to_a_list_or_remind(0)
        self.oracle.look()
        self.send_on(0, by_link=True, in_list=True, deliver=False)
        self.send_on(1, by_link=quantities[0] > 1, in_list=False, deliver=True)

    def new_address(self):
        return f"person{next(self.numbers)}@example.org"

    @rule(number=picks, by_link=st.booleans(), in_list=st.booleans(), deliver=st.booleans())
    def send_on(self, number, by_link, in_list, deliver):
        if not (held := [c for c in self.oracle.claims if c.assignment_id and c.ams_id]):
            return
        claim = held[number % len(held)]
        reach = Reach([db.session.get(Assignment, claim.assignment_id).buyer_id])
        to = sending.Pairing(claim.assignment_id, self.new_address())
        ticked = number >= 30 and not in_list
        with suppress(Refusal):
            if in_list:
                sending.send_all(COMMAND, reach, [to], by_link=by_link)
            else:
                sending.send_one(COMMAND, reach, to, by_link=by_link, shared=ticked)
            code = db.session.get(Assignment, claim.assignment_id).code.code
            others = [who for who, codes in self.knows.items() if (claim.id, code) in codes]
            assert ticked or not others, f"{code} was sent on unasked, though {others} know it"
            self.recipient[claim.id] = to.email
            self.did("send on", claim.id, to.email, by_link)
        if deliver:
            self.deliver_mail(None)

    @rule(number=picks)
    def take_a_sending_back(self, number):
        made = db.session.scalars(select(Sending).order_by(Sending.id.desc()).limit(3)).all()
        if not made:
            return
        chosen = made[number % len(made)]
        held, address = chosen.assignment, chosen.email
        with suppress(Refusal):
            sending.take_back(COMMAND, Reach([held.buyer_id]), chosen.id)
            known = (held.claim_id, held.code.code) in self.knows.get(address, ())
            assert not known, f"A code was taken back from {address}, who knows it"
            if self.recipient.get(held.claim_id) == address:
                del self.recipient[held.claim_id]
                # It is again with the last colleague to have been sent it who knows it.
                code = held.claim_id, held.code.code
                for each in whereabouts.of(held.id).sendings:
                    if code in self.knows.get(each.email, ()):
                        self.recipient[held.claim_id] = each.email
            self.did("take a sending back", address)

    @rule(number=picks)
    def open_a_link(self, number):
        if not self.links:
            return
        token, address = self.links[-1 - number % min(len(self.links), 4)]
        try:
            held = links.open_link(token).assignment
        except Refusal:
            self.tally["dead links"] += 1
            return
        assert held.live and self.recipient.get(held.claim_id) == address, (
            f"Rule 3: {address} opened a code that is not theirs"
        )
        self.knows.setdefault(address, set()).add((held.claim_id, held.code.code))
        self.did("open a link", address)

    @rule(number=picks)
    def grant_to_a_list_or_remind(self, number):
        if number % 2:
            reminding.remind()
            return
        product, address = self.shop.product, self.new_address()
        with suppress(Refusal):
            [given] = claims.grant_to_all(COMMAND, product.id, [Person(1, "", address)], "A class")
            self.recipient[given.claim_id] = address
            self.oracle.more[None, product.serno] += 1
            self.did("grant to a list", address)

    @rule(fault=st.sampled_from([None, None, None, "refuse", "drop_after_keeping"]))
    def deliver_mail(self, fault):
        unsent = select(Mail).filter_by(sent_at=None, dropped_at=None).order_by(Mail.id)
        ids = [mail.id for mail in db.session.scalars(unsent) if self.admin not in mail.recipients]
        if fault:
            self.inbox.misbehave(fault)
        for mail_id in ids[-3:] if fault else ids:
            outgoing.deliver.run_now(mail_id)
        self.inbox.behave()
        db.session.expire_all()
        self.oracle.mail_reached_holders(self.read_inbox(accepted=not fault), self.holder_of)
        self.inbox.clear()

    def read_inbox(self, accepted):
        """Takes note of what arrived, and returns the mail that was not to a recipient."""
        to_buyers = []
        for message in self.inbox.messages:
            [address], body = message.to, message.text + message.html
            # One whose acceptance was lost goes again, under the same Message-ID.
            if accepted and message.subject.startswith("Reminder"):
                assert address not in self.reminded, f"{address} was reminded twice in a day"
                self.reminded.add(address)
                self.tally["reminders"] += 1
            if not address.startswith("person"):
                to_buyers.append(message)
                continue
            tokens = re.findall(r"/exam-voucher\?token=(\w+)", message.text)
            self.links += [(token, address) for token in tokens]
            for code in re.findall(r"CODE-\d+", body):
                held = db.session.scalar(
                    select(Assignment).where(Assignment.code_id == pool.find(code)[0].id, LIVE)
                )
                assert held and self.recipient.get(held.claim_id) == address, (
                    f"Rule 3: {code} went to {address}"
                )
                self.knows.setdefault(address, set()).add((held.claim_id, code))
        return to_buyers


live = office.live


@pytest.mark.whole_site
def test_hundreds_of_steps_with_teams(live):
    tally = live(300, machine=TeamLife)
    print(dict(sorted(tally.items())))
    done = (
        "send on",
        "take a sending back",
        "open a link",
        "dead links",
        "grant to a list",
        "reminders",
    )
    assert all(tally[each] for each in done)


def test_control_a_link_that_outlives_its_sending_is_found(
    site, sqlite_mould, aa, inbox, monkeypatch
):
    def play():
        life = TeamLife(site, sqlite_mould, aa, inbox, Counter())
        life.first_orders(quantities=[2, 1])
        life.take_a_sending_back(number=0)
        life.open_a_link(number=0)

    def any_link(token):
        return db.session.scalar(
            select(Sending).filter_by(token_digest=delivering.digest_of(token))
        )

    monkeypatch.setattr(office, "note", print)  # there is no Hypothesis to note for
    play()
    monkeypatch.setattr(links, "open_link", any_link)
    with pytest.raises(AssertionError, match="opened a code that is not theirs"):
        play()
