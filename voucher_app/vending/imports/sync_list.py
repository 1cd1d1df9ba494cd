"""Syncing every buyer in a sheet, one at a time, or saying what that would hand out."""

import json
import re
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from datetime import timedelta
from typing import Any

from sqlalchemy import func, select

from voucher_app.core import clock
from voucher_app.core.jobs.running import Setback, TryLater, job
from voucher_app.core.refusals import NotFound, Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, find, lock, transaction
from voucher_app.core.web.filters import plural
from voucher_app.sheets.cells import clean, is_plain, is_token
from voucher_app.sheets.dates import is_date
from voucher_app.sheets.questions import EVERY, Answers, Option, Question, Report
from voucher_app.sheets.tables import Table
from voucher_app.sheets.text import Unreadable
from voucher_app.vending.buyers import LONGEST_AMS_ID
from voucher_app.vending.imports import kept_files, staging
from voucher_app.vending.imports.models import Upload
from voucher_app.vending.imports.rows import AMS_ID, Rows, is_stray
from voucher_app.vending.models import Buyer, Claim, Product
from voucher_app.vending.orders import dispensing
from voucher_app.vending.stock import pool
from voucher_app.vending.syncs import rehearsing, syncing
from voucher_app.vending.syncs.models import Outcome

FIELDS = (AMS_ID,)
FIGURES = {"buyers": "Buyers to sync", "repeats": "Repeats", "left_out": "Rows left out"}
# One call at a time, and at most ten a second: AA has its own customers to serve.
SECONDS_A_BUYER = 0.1
SECONDS_A_ROUND = 2.0
FAILURES_IN_A_ROW = 5


@dataclass(frozen=True)
class SyncPlan:
    ams_ids: list[str]
    dry_run: bool
    report: Report


def plan(table: Table, answers: Answers, _product: None) -> SyncPlan:
    rows = _rows(table, answers)
    rows.one_to_a_row(AMS_ID, _several_ids)
    found: dict[str, None] = {}
    for line, ams_id in zip(rows.lines, rows[AMS_ID], strict=True):
        if not ams_id or is_stray(ams_id) or len(ams_id) > LONGEST_AMS_ID:
            rows.report.mention("left_out", line.number, ams_id, "This is no AMS ID.")
        elif line.hidden or line.struck:
            rows.report.mention("left_out", line.number, ams_id, "It is hidden, or struck through.")
        else:
            rows.report.counts["repeats" if ams_id in found else "buyers"] += 1
            found[ams_id] = None
    if not found and not rows.report.problems.count:
        raise Unreadable("That column holds no AMS ID.")
    return SyncPlan(list(found), not answers["for_real"], rows.described())


def _rows(table: Table, answers: Answers) -> Rows:
    """Ids that stand side by side on one line, or under one heading, are a list."""
    cells = [cell for _, row in table.sample for cell in row if cell]
    no_columns = len(table.header) == 1 < table.width or (not table.header and not table.sample[1:])
    side_by_side = no_columns and all(map(_is_an_id, cells))
    if answers[AMS_ID.option] == EVERY or (side_by_side and not answers[AMS_ID.option]):
        one_each = table.with_rows(
            lambda: ((number, [cell]) for number, row in table.data_rows() for cell in row)
        )
        return Rows(replace(one_each, header=[]), FIELDS, Answers())
    try:
        return Rows(table, FIELDS, answers)
    except Question as question:
        question.options = [*question.options, Option(EVERY, "Every cell is an AMS ID")]
        raise


def _is_an_id(cell: str) -> bool:
    return bool(is_plain(cell)) and is_token(cell) and not is_date(cell)


def _several_ids(cell: str) -> list[str]:
    """Not 10,231, which is one id as a spreadsheet shows it."""
    ids = re.split(r"[\s,;/|]+", clean(cell).strip(",;"))
    thousands = (
        len(ids) < 4
        and ", " not in cell
        and len(ids[0]) <= 3
        and all(len(each) == 3 for each in ids[1:])
    )
    return ids if all(map(_is_an_id, ids)) and not is_date(cell) and not thousands else [cell]


@dataclass
class Run:
    """How far a list has got. A real run rehearses each buyer, and syncs those with orders."""

    ams_ids: list[str]
    dry_run: bool
    user_id: int | None = None
    via: str = "command"
    done: int = 0
    # For each buyer and product with codes due or held: AMS ID, product id, due, held.
    lines: list[list[Any]] = field(default_factory=list)
    # The AMS IDs that AA gave no clear answer for, each with the cause.
    failed: list[list[str]] = field(default_factory=list)

    @property
    def finished(self) -> bool:
        return self.done == len(self.ams_ids)

    def steps(self) -> Iterator[None]:
        """Stops when AA keeps failing, and will then go on from the first of those buyers."""
        in_a_row = 0
        while not self.finished:
            began = time.monotonic()
            in_a_row = 0 if self._one(self.ams_ids[self.done]) else in_a_row + 1
            self.done += 1
            if in_a_row == FAILURES_IN_A_ROW:
                self.done -= in_a_row
                cause = self.failed[-1][1]
                del self.failed[-in_a_row:]
                raise Setback(f"AA failed for {in_a_row} buyers in a row. {cause}")
            if not in_a_row:
                yield
            if not self.finished:
                time.sleep(max(began + SECONDS_A_BUYER - time.monotonic(), 0))

    def _one(self, ams_id: str) -> bool:
        """Whether AA is in working order. An id that it does not know says nothing against that."""
        found = rehearsing.rehearse(ams_id)
        outcome, message = found.outcome, found.message
        if found.prospects and not self.dry_run:  # nothing is stored of someone with no voucher
            sync = syncing.sync_now(audit.Actor(self.user_id, self.via), ams_id)
            outcome, message = sync.outcome or Outcome.FAILED, sync.message
        if outcome not in (Outcome.OK, Outcome.EMPTY):
            self.failed.append([ams_id, message or "AA gave no answer."])
            return outcome != Outcome.FAILED or found.no_such_customer
        for each in found.prospects:
            if each.due or each.held:
                self.lines.append([ams_id, each.product.id, each.due, each.held])
        return True

    def totals(self) -> list[dict[str, Any]]:
        return [self._total(product_id) for product_id in sorted({line[1] for line in self.lines})]

    def _total(self, product_id: int) -> dict[str, Any]:
        product = db.session.get_one(Product, product_id)
        own = [line for line in self.lines if line[1] == product_id]
        codes, available = sum(line[2] for line in own), pool.available(product)
        queue = select(Buyer.ams_id, func.count()).join(Claim).where(dispensing.queue(product))
        waiting = dict(db.session.execute(queue.group_by(Buyer.ams_id)).all())
        # A dry run has counted its own buyers' waiting claims among their codes.
        counted = sum(waiting.get(line[0], 0) for line in own)
        needed = sum(waiting.values()) + (codes - counted if self.dry_run else 0)
        return {
            "serno": product.serno,
            "title": product.title,
            "buyers": sum(line[2] > 0 for line in own),
            "codes": codes,
            "held": sum(line[3] for line in own),
            "available": available,
            "short": max(needed - available, 0),
            "open": dispensing.is_open(product),
        }


def verdict(total: dict[str, Any], dry_run: bool) -> str:
    buyers, codes = plural(total["buyers"], "buyer"), plural(total["codes"], "code")
    sentences = [f"{buyers} would get {codes}." if dry_run else f"{codes} fell due to {buyers}."]
    if total["short"]:
        sentences.append(f"The stock is {total['short']:,} short: upload more codes.")
    else:
        sentences.append(f"The stock covers it, with {total['available']:,} available now.")
    if total["held"]:
        sentences.append(f"Held for staff: {plural(total['held'], 'unit')}.")
    if not total["open"]:
        sentences.append("No code goes out while the product is inactive or the site is paused.")
    return " ".join(sentences)


def apply(
    actor: audit.Actor, planned: SyncPlan, _source: str, watcher: staging.Watcher
) -> dict[str, int]:
    """The run is stored with its upload, for `start` to hand to the worker."""
    with transaction():
        watcher.applied({}, asdict(Run(planned.ams_ids, planned.dry_run, actor.user_id, actor.via)))
    return {}


def run_of(upload: Upload) -> Run:
    return Run(**kept_files.outcome_of(upload))


def start(actor: audit.Actor, upload: Upload) -> None:
    run = run_of(upload)
    audit.record(actor, "list.synced", upload, buyers=len(run.ams_ids), dry_run=run.dry_run)
    work_on.schedule(upload.id)


def repeat(actor: audit.Actor, upload_id: int, *, dry_run: bool) -> None:
    """Of a list that has had its dry run."""
    with transaction():
        upload = lock(Upload, upload_id)
        if upload.kind != "sync" or not upload.stocked_at:
            raise NotFound
        if not (earlier := run_of(upload)).finished:
            raise Refusal("sync_running", "This list is being worked on already.", status=409)
        _store(upload, Run(earlier.ams_ids, dry_run, actor.user_id, actor.via))
        start(actor, upload)


@job("vending.sync_list", lane="store")
def work_on(upload_id: int) -> None:
    upload = find(Upload, upload_id)
    if upload is None or (run := run_of(upload)).finished:
        return
    until = time.monotonic() + SECONDS_A_ROUND
    try:
        next((None for _ in run.steps() if time.monotonic() > until), None)
    finally:
        with transaction():
            if upload := find(Upload, upload_id):  # staff may have stopped it
                _store(upload, run)
    if not run.finished:
        raise TryLater(timedelta(0))


def _store(upload: Upload, run: Run) -> None:
    """It is kept for a day from its last step."""
    upload.preview, upload.finished_at = json.dumps(asdict(run)), clock.now()
