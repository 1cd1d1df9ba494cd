"""AA, a shop, staff and the mail server act in any order, and the oracles judge every step."""

import sys
from collections import Counter
from contextlib import suppress
from datetime import timedelta
from itertools import count

import pytest
from hypothesis import Phase, note, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)
from sqlalchemy import event, select

from tests.support.books import Auditor
from tests.support.lists import apply
from tests.support.vending import Shop
from tests.vending.orders.oracle import Oracle
from tests.vending.orders.shop_oracle import ShopOracle, ShopOrder
from voucher_app.core import clock
from voucher_app.core.mail import outgoing
from voucher_app.core.mail.outgoing import Mail
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db, transaction
from voucher_app.vending import preferences
from voucher_app.vending.buyers import find_by_address
from voucher_app.vending.holdings import mailing, revoking
from voucher_app.vending.imports.kinds import HOLDINGS
from voucher_app.vending.models import LIVE, Assignment, Buyer
from voucher_app.vending.orders import (
    claims,
    decisions,
    dispensing,
    ledger,
    posting,
    resolutions,
)
from voucher_app.vending.orders.models import Flag, Order
from voucher_app.vending.products import linking
from voucher_app.vending.shops import joining, selling
from voucher_app.vending.stock import pool
from voucher_app.vending.syncs.models import Outcome

STEPS_A_LIFE = 50
EXAM, RETAKE, KIT = "5001", "5002", "5900"
BUYERS = ("100", "200", "300")
buyers = st.sampled_from(["100", "100", "100", "200", "200", "300"])
pools = st.sampled_from([EXAM, EXAM, EXAM, RETAKE])
addresses = st.sampled_from(["pat@example.org", "pat@exmaple.org", "sam@example.org"])
picks = st.integers(0, 59)
mostly = st.sampled_from([True, True, True, False])


def pick(some, number):
    return some[number % len(some)] if some else None


class OfficeLife(RuleBasedStateMachine):
    def __init__(self, site, mould, aa, inbox, tally):
        super().__init__()
        db.session.remove()
        mould.reset()
        site.configure()
        aa.__post_init__()
        inbox.clear()
        self.site, self.aa, self.inbox, self.tally = site, aa, inbox, tally
        self.shop = Shop(site, aa)
        retake = self.shop.add_product(RETAKE, "Retake exam")
        self.products = {EXAM: self.shop.product, RETAKE: retake}
        self.oracle = Oracle({serno: each.title for serno, each in self.products.items()})
        self.oracle.on_offer[KIT] = {}
        self.shop_oracle = ShopOracle()
        self.admin = site.user("admin").email
        for buyer in BUYERS:
            aa.add_customer(buyer)
        self.clients, self.numbers, self.orders, self.removed = {}, count(1), [], set()
        self.restock(EXAM, 6)
        self.link(EXAM, 2)
        self.link(RETAKE, 1)
        self.auditor = Auditor()

    # AA

    @initialize(quantities=st.lists(st.integers(1, 3), min_size=2, max_size=2))
    def first_orders(self, quantities):
        """Hypothesis turns rules off at random, and a life with no order would prove nothing."""
        for buyer, quantity in zip(("200", "100"), quantities, strict=True):
            self.buy(buyer, EXAM, quantity, 0, {}, sync=True)

    def owner(self, order):
        return next(b for b in BUYERS for line in self.aa.lines(b) if line.order == order)

    def listed(self, number):
        """An order that AA lists now, the recent ones likeliest, and its line."""
        lines = [line for buyer in BUYERS for line in self.aa.lines(buyer)]
        lines.sort(key=lambda line: self.orders.index(line.order))
        return pick(lines[-2:] if number < 40 else lines, number)

    @rule(
        buyer=buyers,
        serno=st.sampled_from([EXAM] * 5 + [RETAKE, KIT]),
        quantity=st.sampled_from([1, 1, 1, 2, 3]),
        age=st.sampled_from([0] * 6 + [3, 400]),
        state=st.sampled_from(
            [{}] * 7 + [{"status": "CANCELLED"}, {"status": "PENDING"}, {"balance": "350.00"}]
        ),
        sync=mostly,
    )
    def buy(self, buyer, serno, quantity, age, state, sync):
        day = clock.today() - timedelta(days=age)
        self.orders.append(self.aa.buy(buyer, serno, quantity, day=day, **state))
        self.maybe_sync(buyer, sync)

    @rule(number=picks, rebuy=st.booleans(), sync=mostly, answered=st.booleans())
    def credit(self, number, rebuy, sync, answered):
        line = self.listed(number)
        if line and line.quantity > 0:
            self.orders.append(self.aa.buy(line.ams_id, line.serno, -1, day=clock.today()))
            if rebuy:
                self.orders.append(self.aa.buy(line.ams_id, line.serno, day=clock.today()))
            self.maybe_sync(line.ams_id, sync, answered)

    @rule(number=picks, by=st.sampled_from([1, 1, -1, -1, -2]), sync=mostly, answered=st.booleans())
    def shrink_or_grow(self, number, by, sync, answered):
        line = self.listed(number)
        if line and line.quantity >= max(by, 0):
            self.aa.shrink(line.order, by)
            self.maybe_sync(line.ams_id, sync, answered)

    @rule(number=picks, how=st.sampled_from(["status", "remove", "pending"]), sync=mostly)
    def void(self, number, how, sync):
        if line := self.listed(number):
            if how == "pending":
                self.aa.set_status(line.order, "PENDING")
            else:
                self.aa.refund(line.order, how)
            self.removed.add(line.order)
            self.maybe_sync(line.ams_id, sync)

    @rule(number=picks, sync=mostly)
    def restore_or_pay(self, number, sync):
        line = self.listed(number)
        if order := pick(sorted(self.removed), number) or (line and line.order):
            self.removed.discard(order)
            self.aa.restore(order)
            self.aa.set_balance(order, None)
            self.maybe_sync(self.owner(order), sync)

    @rule(number=picks, sync=mostly)
    def renumber(self, number, sync):
        if line := self.listed(number):
            self.removed.discard(line.order)
            self.orders.append(self.aa.renumber(line.order))
            self.maybe_sync(line.ams_id, sync)

    @rule(buyer=buyers, into=buyers, sync=mostly)
    def merge(self, buyer, into, sync):
        if buyer != into:
            self.aa.merge(buyer, into)
            self.maybe_sync(into, sync)

    @rule(buyer=buyers, fault=st.sampled_from([None] * 4 + ["fail", "failure", "nonsense"]))
    def sync(self, buyer, fault):
        if fault:
            self.aa.misbehave(fault)
        if self.shop.sync(buyer).outcome in (Outcome.OK, Outcome.EMPTY):
            self.oracle.saw(buyer, self.aa.lines(buyer))
        self.aa.behave()
        paid = {serno: dict(self.oracle.paid(buyer, serno)) for serno in self.products}
        self.did("failed sync" if fault else "sync", buyer, paid)

    def maybe_sync(self, buyer, sync, answered=False):
        """Staff often answer at once, which rules drawn one by one would seldom do."""
        if sync:
            self.sync(buyer, None)
        if sync and answered:
            self.judge()
            self.take_back_and_say_refunded(number=-1)

    # A shop, whose buyers are known by an address alone

    @rule(
        number=picks,
        address=addresses,
        old_codes=st.sampled_from([0, 0, 1, 2]),
        quantities=st.sampled_from([[2], [0, 2], [1, 3], [2, 1, 2], [1, 0], [0], [1], []]),
        answer=st.sampled_from([None, "fill", "close"]),
    )
    def shop_sends(self, number, address, old_codes, quantities, answer):
        """An order that an old record may have named first, as it stands at several times."""
        orders = self.shop_oracle.orders
        reference = pick([*orders, *[f"W{next(self.numbers)}"] * 2], number)
        order = orders.setdefault(reference, ShopOrder(address, address))
        if order.now is None and old_codes:
            rows = (
                f"CODE-{next(self.numbers)},{order.owner},{reference}" for _ in range(old_codes)
            )
            record = "\n".join(["Code,E-mail,Order number", *rows])
            apply(HOLDINGS, self.shop.product, record.encode())
            order.old_codes += old_codes
            self.did("old record", reference, order.owner, old_codes)
        for quantity in quantities:
            # Only for an order that the site has does it know the address that was put right.
            known = db.session.scalar(select(Order.id).filter_by(order_serno=reference))
            order.sent_with = order.sent_with if known else order.owner
            lines = [(EXAM, quantity)] if quantity or number % 2 else []
            selling.sell(COMMAND, "web", reference, order.sent_with, None, lines)
            self.shop_oracle.sent(reference, quantity)
            self.did("shop sends", reference, quantity)
            self.shop_oracle.judge()
        if answer and (question := pick(self.shop_oracle.questions, number)):
            row = decisions.order_of(db.session.get(Flag, question.id))
            decisions.decide(COMMAND, row.id, answer)
            self.shop_oracle.decided(question.order_serno, answer)
            self.did(f"{answer} shop's", question.order_serno)

    @rule(wrong=addresses, right=addresses)
    def correct_or_join(self, wrong, right):
        if wrong != right and (buyer := find_by_address(wrong)):
            joins = find_by_address(right)
            (joining.join if joins else mailing.correct_address)(COMMAND, buyer.id, right)
            self.shop_oracle.readdressed(wrong, right)
            self.did("join" if joins else "correct", wrong, right)

    # Staff

    def did(self, what, *details):
        note(f"# {what} {' '.join(map(str, details))}")
        self.tally[what] += 1
        self.changed = True

    @rule(number=picks, choice=picks, codes=st.sampled_from(["archive", "recycle", "keep"]))
    def answer_a_question(self, number, choice, codes):
        if question := pick(self.oracle.questions, number):
            self.decide(decisions.order_of(db.session.get(Flag, question.id)), choice, codes)

    @rule(number=picks)
    def take_back_and_say_refunded(self, number):
        if question := pick(self.oracle.questions, number):
            theirs = [c for c in self.oracle.claims if (c.ams_id, c.serno) == question[:2]]
            self.end(pick([claim for claim in theirs if claim.assignment_id], number), "archive")
            self.oracle.look()
            if question in self.oracle.questions:
                self.decide(decisions.order_of(db.session.get(Flag, question.id)), 0, "archive")

    @rule(number=picks, choice=picks)
    def decide_unasked(self, number, choice):
        from_aa = select(Order).filter_by(store=None).order_by(Order.id)
        if row := pick(db.session.scalars(from_aa).all(), number):
            self.decide(row, choice, "archive")

    def decide(self, row, choice, codes):
        db.session.expire_all()
        _, order = decisions.review_of(row)
        # The first answer is the likeliest in an office too.
        answer = pick(resolutions.possible(order), 0 if choice < 20 else choice)
        if answer is None:
            return
        which = row.buyer.ams_id, row.product.serno, row.order_serno
        ending = (
            {"claim_ids": ()} if codes == "keep" else {"ending": codes, "confirmed_unused": True}
        )
        # What the page tells staff that they are choosing.
        shown = {"refund": resolutions.is_refund(order), "withheld": order.held or order.waiting}
        self.oracle.before_decision(*which)
        with suppress(Refusal):
            decisions.decide(COMMAND, row.id, answer, **ending)
            self.did(f"{answer} {order.question or 'unasked'}", *which, codes)
            self.oracle.decided(*which, answer, kept=codes == "keep", **shown)

    @rule(number=picks, how=st.sampled_from(["archive", "recycle", "replace"]), asked=mostly)
    def take_back_or_cancel(self, number, how, asked):
        in_doubt = [c for c in self.oracle.claims if self.oracle.is_asked(c.ams_id, c.serno)]
        self.end(pick((asked and in_doubt) or self.oracle.claims, number), how)

    def end(self, claim, how):
        if claim is None:
            return
        how = how if claim.assignment_id else "cancel"
        if how != "replace":
            self.oracle.took_back(claim.ams_id, claim.serno, claim.order_serno)
        with suppress(Refusal):
            if claim.assignment_id:
                held = db.session.get(Assignment, claim.assignment_id)
                word = {"confirmed_unused": True} if how == "recycle" else {}
                getattr(revoking, how)(COMMAND, held.id, **word)
                if word and not held.code.used:  # staff said so, of this very code
                    self.oracle.called_spent.pop(held.code_id, None)
            else:
                claims.cancel(COMMAND, claim.id)
            self.did(how, *claim[:3])

    def live_code(self, number):
        db.session.expire_all()
        claim = pick([claim for claim in self.oracle.claims if claim.assignment_id], number)
        return claim, claim and db.session.get(Assignment, claim.assignment_id)

    @rule(number=picks, even_if_spent=st.booleans())
    def exchange(self, number, even_if_spent):
        """The oracle hears nothing of it, since it must change nothing that an order is due."""
        claim, held = self.live_code(number)
        if held:
            [other] = [each for each in self.products.values() if each != held.product]
            self.restock(other.serno, 1)
            with suppress(Refusal):
                terms = revoking.ReplacementTerms(other.id, even_if_spent=even_if_spent)
                revoking.replace(COMMAND, held.id, terms=terms)
                self.did("exchange", *claim[:3])

    @rule(number=picks, by=st.sampled_from(["buyer", "buyer", "supplier"]), refunded=st.booleans())
    def call_spent(self, number, by, refunded):
        """A refund often follows, with its codes returned to the pool by default."""
        claim, held = self.live_code(number)
        if not held:
            return
        with transaction():
            if by == "supplier":
                held.code.used = True
            else:
                held.said_used_at, held.said_used_by = clock.now(), by
        self.oracle.called_spent[held.code_id] = held.id
        self.did(f"{by}'s word", *claim[:3])
        its_line = [each for each in self.aa.lines(claim.ams_id) if each.order == claim.order_serno]
        if refunded and its_line:
            self.aa.refund(claim.order_serno, "status")
            self.removed.add(claim.order_serno)
            self.sync(claim.ams_id, None)
            self.judge()
            for question in (q for q in self.oracle.questions if q[:3] == claim[:3]):
                self.decide(decisions.order_of(db.session.get(Flag, question.id)), 0, "recycle")

    @rule(buyer=buyers, serno=pools, for_order=st.booleans(), often=mostly)
    def grant(self, buyer, serno, for_order, often):
        if not often and (known := db.session.scalar(select(Buyer).filter_by(ams_id=buyer))):
            with suppress(Refusal):
                product_id = self.products[serno].id
                claims.grant(COMMAND, known.id, product_id, "AA is down", for_order=for_order)
                self.oracle.more[buyer, serno] += 1
                self.did("grant", buyer, serno, for_order)

    @rule(serno=pools, size=st.integers(1, 6))
    def restock(self, serno, size):
        codes = [f"CODE-{next(self.numbers)}" for _ in range(size)]
        self.shop.stock(*codes, product=self.products[serno])
        self.did("restock")

    @rule(
        change=st.sampled_from(["on", "on", "off", "date", "link", "hold"]),
        serno=pools,
        number=picks,
    )
    def edit(self, change, serno, number):
        if change == "link":
            self.link(serno, 1 + number % 3)
        elif change == "hold":
            with transaction():
                self.oracle.hold_unpaid = not self.oracle.hold_unpaid
                preferences.HOLD_UNPAID.set(self.oracle.hold_unpaid)
        elif change == "date":
            day = pick([None, clock.today(), clock.today() - timedelta(days=10)], number)
            self.oracle.first_day[EXAM, EXAM] = day
            self.shop.edit(orders_from=day)
            posting.reconsider_withheld.run_now(self.shop.product.id)
        else:
            self.shop.edit(active=change == "on")
        self.oracle.apply_rules()
        self.did("edit", change, serno, self.oracle.first_day.get((EXAM, EXAM)))

    def link(self, serno, codes):
        made = linking.link(COMMAND, self.products[serno].id, KIT, codes)
        self.oracle.on_offer[KIT][serno] = codes
        self.oracle.first_day[KIT, serno] = made.orders_from

    # The mail server

    @rule(fault=st.sampled_from([None, None, None, "refuse", "drop_after_keeping"]))
    def deliver_mail(self, fault):
        """Only to buyers, since what staff are owed is read from the outbox."""
        unsent = (
            select(Mail.id, Mail.recipients)
            .filter_by(sent_at=None, dropped_at=None)
            .order_by(Mail.id)
        )
        unsent = [m.id for m in db.session.execute(unsent) if self.admin not in m.recipients]
        if fault:
            self.inbox.misbehave(fault)
        for mail_id in unsent[:3]:
            outgoing.deliver.run_now(mail_id)
        self.inbox.behave()
        self.oracle.mail_reached_holders(self.inbox.messages, self.holder_of)
        self.tally["mails"] += len(self.inbox.messages)
        self.inbox.clear()

    def holder_of(self, code):
        held = select(Assignment).where(Assignment.code_id == pool.find(code)[0].id, LIVE)
        assignment = db.session.scalar(held)
        if assignment and assignment.buyer.address_only:
            return self.shop_oracle.orders[assignment.claim.order_serno].owner
        return assignment and self.aa.customers[assignment.buyer.ams_id].email

    # The verdict

    def page_of(self, buyer):
        if buyer not in self.clients:
            self.clients[buyer] = self.shop.buyer(buyer)
        return self.clients[buyer].get("/user/vouchers").words

    def staff_mail(self):
        owed = db.session.execute(select(Mail.text, Mail.recipients))
        return [mail.text for mail in owed if self.admin in mail.recipients]

    @invariant()
    def the_oracle_agrees(self):
        self.auditor.check()
        self.tally["steps"] += 1
        self.judge()

    def judge(self):
        if self.changed:
            self.changed = False
            self.oracle.look()
            self.shop_oracle.judge()
            self.oracle.no_spent_code_has_a_new_holder()
            self.oracle.nobody_holds_too_many()
            self.oracle.nobody_lacks_in_silence(self.page_of, self.staff_mail)

    def teardown(self):
        if sys.exception():
            note(self.site.run("orders", "list").stdout)
            note(f"Staff allowed {self.oracle.more} more and {self.oracle.fewer} fewer")
        assert self.site.violations() == []
        for customer in db.session.scalars(select(Buyer)).all():
            books = ledger.Books(customer)
            for product_id in list(books.reviews):
                review = books.review_again(product_id)
                if not any(row.balance for row in review.rows.values()):
                    assert_nothing_is_overdue(review)


def assert_nothing_is_overdue(review):
    """A second look changes nothing, but for two things that are left for the buyer's next sync.

    One is calling a settled order early. The other is doubting an order with no units because
    another buyer has since been served for its number: AA may no longer list it here at all.
    """
    assert not review.account.absorbed
    for key, order in review.account.orders.items():
        assert not order.new
        if order.held or not (order.never_answered and key in review.account.elsewhere):
            assert not review.changes_flag(order)
        assert ledger.differences(order, review.rows.get(key)).keys() <= {"early"}


@pytest.fixture
def live(site, sqlite_mould, aa, inbox, monkeypatch):
    # No hour passes in a life, so the summary of a long queue would never be sent.
    monkeypatch.setattr(dispensing, "ORDERS_MAILED_SINGLY", 1000)

    def run(steps, first_seed=1, machine=OfficeLife, tally=None):
        tally, seeds = Counter() if tally is None else tally, count(first_seed * 10_000)
        while tally["steps"] < steps:
            lives = min(steps // STEPS_A_LIFE, 20)
            run_state_machine_as_test(
                seed(next(seeds))(lambda: machine(site, sqlite_mould, aa, inbox, tally)),
                settings=settings(
                    max_examples=lives,
                    stateful_step_count=STEPS_A_LIFE,
                    phases=[Phase.generate],
                    report_multiple_bugs=False,
                ),
            )
            print(tally["steps"], "steps", flush=True)
        return tally

    def without_waiting_for_the_disk(connection, _record):
        connection.execute("PRAGMA synchronous=OFF")  # no step cuts the power

    event.listen(db.engine, "connect", without_waiting_for_the_disk)
    yield run
    event.remove(db.engine, "connect", without_waiting_for_the_disk)
