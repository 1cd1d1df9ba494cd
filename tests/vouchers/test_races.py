"""Each race is run with its guards, and again without them to show that it can be lost."""

import re
from datetime import timedelta
from functools import partial

import pytest
import time_machine
from sqlalchemy import event, func, select, text

from tests.support import meeting_point, on_both_databases, race
from voucher_app.core import clock
from voucher_app.core.money import Money
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import COMMAND, AuditEntry
from voucher_app.core.storage.database import db, get, is_sqlite, transaction
from voucher_app.core.web import idempotency
from voucher_app.vouchers import ledger, preferences
from voucher_app.vouchers.issuing import closing, exports, stages, top_ups
from voucher_app.vouchers.issuing.preparing import prepare
from voucher_app.vouchers.models import Batch
from voucher_app.vouchers.redeeming import spending, tallies
from voucher_app.vouchers.sending import sending
from voucher_app.vouchers.till import cashier, counter

pytestmark = on_both_databases


@pytest.fixture(params=[True, False], ids=["guarded", "control"])
def guarded(request, site):
    """The control has no locks, and its updates ask neither "unused?" nor "enough?"."""

    def unguard(_connection, cursor, statement, parameters, *_):
        if "UPDATE vouchers" in statement:
            statement = statement.replace("AND vouchers.outcome IS NULL", "")
        if statement.startswith("INSERT INTO voucher_reversals"):
            statement += " ON CONFLICT DO NOTHING"
        if statement.startswith("UPDATE wallets"):
            statement = re.sub(r"(wallets\.balance \+ \S+) >=", r"abs(\1) >=", statement)
            if is_sqlite():
                cursor.execute("PRAGMA ignore_check_constraints = ON")
        return statement, parameters

    if request.param:
        yield True
        return
    request.getfixturevalue("without_locks")
    if not is_sqlite():
        with transaction():
            db.session.execute(
                text("ALTER TABLE wallets DROP CONSTRAINT ck_wallets_never_below_zero")
            )
    event.listen(db.engine, "before_cursor_execute", unguard, retval=True)
    yield False
    event.remove(db.engine, "before_cursor_execute", unguard)


@pytest.fixture
def meeting(guarded):
    """A guard may keep a contender away, so only the control waits for as long as it takes."""
    return lambda parties=2: meeting_point(parties, 0.2 if guarded else 20)


@pytest.fixture
def before(monkeypatch):
    def patch(owner, name, *steps):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a: ([step() for step in steps], real(*a))[1])

    return patch


@pytest.fixture
def at_the_till(brand):
    def contender(voucher, attempt=None, spend=None, reference=None):
        code, till = voucher.code, cashier.with_key(brand.staff_key)
        return lambda: counter.redeem(till, code, None, attempt, spend, reference)

    return contender


def redemptions():
    return db.session.scalar(select(func.count()).where(AuditEntry.action == "voucher.redeemed"))


def test_one_of_many_tills_redeems_a_voucher(guarded, meeting, before, till_voucher, at_the_till):
    before(spending, "try_to_spend", meeting(4))

    outcomes = race(*[at_the_till(till_voucher())] * 4)

    assert [o.refused for o in outcomes].count("already_redeemed") == (3 if guarded else 0)
    assert redemptions() == (1 if guarded else 4)


def test_a_repeat_that_overtakes_its_first_call_gets_the_same_answer(
    guarded, meeting, before, till_voucher, at_the_till
):
    before(spending, "try_to_spend", meeting())
    call = at_the_till(till_voucher(), idempotency.attempt("till", "sale-1", None))

    first, second = race(call, call, crashes_allowed=not guarded)

    assert (first.ok and first == second) == guarded


def test_a_spend_that_is_repeated_at_once_is_charged_once(
    guarded, meeting, before, till_voucher, at_the_till
):
    before(spending, "draw", meeting(3))
    call = at_the_till(till_voucher(keeps_balance=True), spend="3", reference="Receipt 7")

    receipts = [outcome.value["worth"] for outcome in race(call, call, call)]

    assert sum("repeated" in each for each in receipts) == (2 if guarded else 0)
    assert len({each["redemption_id"] for each in receipts}) == (1 if guarded else 3)
    assert redemptions() == (1 if guarded else 3)


def test_a_top_up_that_is_recorded_twice_at_once_is_booked_once(
    guarded, meeting, before, brand, top_up, purse
):
    top_up(brand, "1")
    before(ledger, "top_up", meeting())
    record = partial(top_ups.top_up, brand.id, Money(500, "USD"), COMMAND, "Wire 7")

    race(*[lambda: record().id] * 2)

    assert purse(brand) == (600 if guarded else 1100, 0)


def test_an_export_does_not_miss_a_sending_that_is_under_way(
    guarded, meeting, before, till_voucher
):
    voucher = till_voucher()
    voucher_id, batch_id, code = voucher.id, voucher.batch_id, voucher.code
    allowed, exported = meeting_point(2, 20), meeting()
    before(sending, "_give", allowed, exported)

    def export():
        allowed()
        [row] = exports.csv_rows(get(Batch, batch_id), COMMAND, all_codes=False)
        exported()
        return row[0]

    ann = sending.Addressee("ann@example.org", "")
    sent, copy = race(partial(sending.send_one, voucher_id, ann, COMMAND), export)

    assert (sent.ok, copy.value) == (True, None if guarded else code)


def test_one_of_many_tills_gets_the_last_of_a_balance(
    site, guarded, meeting, before, till, till_voucher, at_the_till
):
    voucher = till_voucher(keeps_balance=True)
    till(voucher.code, spend="6")
    before(spending, "draw", meeting(3))

    outcomes = race(*[at_the_till(voucher, spend="3")] * 3)

    assert [o.refused for o in outcomes].count("insufficient_balance") == (2 if guarded else 0)
    assert voucher.balance == 100
    assert (site.violations() == []) == guarded


@pytest.fixture
def undoing(brand, undo):
    def contender(redeemed):
        till, redemption_id = (
            cashier.with_key(brand.staff_key),
            redeemed.json["meta"]["redemption_id"],
        )
        return lambda: counter.undo(till, redemption_id, "A slip")

    return contender


def test_a_reversal_and_a_redemption_both_reach_the_balance(
    site, guarded, meeting, before, till, till_voucher, at_the_till, undoing
):
    voucher = till_voucher(keeps_balance=True)
    undo, spend = undoing(till(voucher.code, spend="6")), at_the_till(voucher, spend="3")
    balance_read, spent = meeting_point(2, 20), meeting()
    before(tallies, "add_reversal", balance_read, spent)

    outcomes = race(undo, lambda: (balance_read(), spend(), spent()))

    assert all(outcome.ok for outcome in outcomes)
    assert voucher.balance == (700 if guarded else 1000)
    assert (site.violations() == []) == guarded


def test_a_redemption_is_undone_once(site, guarded, meeting, before, till, till_voucher, undoing):
    undo = undoing(till(till_voucher(keeps_balance=True).code, spend="6"))
    before(tallies, "add_reversal", meeting())

    outcomes = race(undo, undo)

    assert [o.refused for o in outcomes].count("already_reversed") == (1 if guarded else 0)
    assert (site.violations() == []) == guarded


def test_a_reversal_leaves_no_good_voucher_in_a_cancelled_batch(
    guarded, meeting, before, till, till_voucher, undoing
):
    voucher = till_voucher()
    batch_id, undo = voucher.batch_id, undoing(till(voucher.code))
    allowed, cancelled = meeting_point(2, 20), meeting()
    before(tallies, "add_reversal", allowed, cancelled)

    race(undo, lambda: (allowed(), closing.cancel_batch(batch_id, COMMAND), cancelled()))

    assert voucher.state == ("cancelled" if guarded else "ready")


@pytest.mark.parametrize("ending", ["cancelled", "expired"])
def test_a_voucher_that_a_till_accepts_is_not_ended_as_unused(
    site, guarded, meeting, before, till_voucher, at_the_till, ending
):
    voucher = till_voucher(expires_on=clock.today())
    batch_id, redeem = voucher.batch_id, at_the_till(voucher)
    seen_unused, redeemed = meeting_point(2, 20), meeting()
    before(closing, "close", seen_unused, redeemed)

    def end():
        if ending == "cancelled":
            return closing.cancel_batch(batch_id, COMMAND)
        with time_machine.travel(clock.now() + timedelta(days=2)):
            return closing.expire_batches()

    till, _ = race(lambda: (seen_unused(), redeem(), redeemed())[1], end)

    consistent = [(True, "redeemed"), (False, ending)]
    assert (till.ok, voucher.outcome) in (consistent if guarded else [(True, ending)])
    assert (site.violations() == []) == guarded


@pytest.mark.parametrize("atomic", [True, False], ids=["guarded", "control"])
def test_no_till_redeems_from_a_chunk_that_then_fails(
    request, monkeypatch, till_voucher, at_the_till, atomic
):
    voucher = till_voucher(ready=False)
    if not atomic:
        request.getfixturevalue("without_locks")
    batch_id, redeem = voucher.batch_id, at_the_till(voucher)
    stamped, tried = meeting_point(2, 20), meeting_point(2, 0.2 if atomic else 20)

    def fail_after_the_stamp(_chunk):
        if not atomic:
            db.session.commit()
        stamped()
        tried()
        raise Refusal

    monkeypatch.setattr(stages, "STAGES", [*stages.STAGES, ("Last", fail_after_the_stamp)])

    till, _ = race(lambda: (stamped(), redeem(), tried())[1], lambda: prepare(batch_id))

    assert (till.refused, redemptions()) == (("not_ready", 0) if atomic else (None, 1))


def test_two_batches_cannot_spend_one_balance(
    guarded, meeting, before, brand, issue_vouchers, top_up, purse
):
    top_up(brand, "30")
    batches = [issue_vouchers(brand, 2, ready=False, funded=False)[0].batch for _ in range(2)]
    before(ledger, "fund", meeting())

    race(*(lambda batch_id=batch.id: prepare(batch_id) for batch in batches))

    assert purse(brand) == ((1000, 2000) if guarded else (-1000, 4000))
    assert {batch.failed_stage for batch in batches} == ({None, "Fund"} if guarded else {None})


def test_two_batches_cannot_share_the_last_room_under_a_limit(
    guarded, meeting, before, brand, till_voucher
):
    preferences.change_limits({"outstanding_count": 1}, COMMAND)
    batch_ids = [till_voucher(ready=False).batch_id for _ in range(2)]
    before(tallies, "add", meeting())

    race(*(lambda batch_id=batch_id: prepare(batch_id) for batch_id in batch_ids))

    assert tallies.outstanding(brand.id).vouchers == (1 if guarded else 2)
