"""What moving an old record in would do to a pool. Nothing is written."""

from collections.abc import Callable
from copy import deepcopy
from datetime import date
from itertools import chain

from sqlalchemy import func, select

from voucher_app.core import clock
from voucher_app.core.storage import pause
from voucher_app.core.storage.counting import in_chunks
from voucher_app.core.storage.database import db
from voucher_app.sheets.questions import TICKED, Answers, Option, Question
from voucher_app.sheets.tables import Table
from voucher_app.vending.imports.old_records import old_record
from voucher_app.vending.imports.old_records.old_record import Entry
from voucher_app.vending.models import LIVE, Assignment, Buyer, Claim, PoolCode, Product
from voucher_app.vending.orders.entries import IMPORTED
from voucher_app.vending.stock import gap, known_codes
from voucher_app.vending.stock.duplicates import digests_of
from voucher_app.vending.stock.known_codes import Known

FIGURES = {
    "assigned": "Given to their holders",
    "by_address": "Of those, to a holder with only an address",
    "archived": "Archived",
    "stocked": "Put on sale",
    "off_sale": "Kept off sale, with no holder",
    "corrected": "Dates or order numbers corrected",
    "unchanged": "Already as the file says",
    "left_out": "Rows left out",
}


class RecordPlan:
    def __init__(self, table: Table, answers: Answers, product: Product) -> None:
        self.entries, self._as_read = old_record.read(table, answers, product)
        self.answers, self.product = answers, product
        self.match()

    def match(self, keep_alive: Callable[[], None] = lambda: None) -> None:
        """Lays the entries beside the pool as it is now."""
        self.report = deepcopy(self._as_read)
        self.new: list[tuple[Entry, bytes]] = []  # with their digests
        # Codes that the pool has already, by what becomes of them.
        self.given: list[tuple[Entry, Known]] = []
        self.off_sale: list[tuple[Entry, Known]] = []
        self.used: list[tuple[Entry, Known]] = []
        self.corrected: list[tuple[Entry, Known]] = []
        self.released: list[Known] = []
        self.revoked: list[Known] = []
        digests = digests_of([entry.code for entry in self.entries])
        here, elsewhere = known_codes.look_up(self.product.id, digests, keep_alive)
        if elsewhere and not self.answers["allow_lookalikes"]:
            text = f"Another product has {len(elsewhere):,} of these codes. Is this one right?"
            raise Question("allow_lookalikes", text, [Option(TICKED, "Yes: they only look alike")])
        holders = _holders([code.id for code in here.values()], keep_alive)
        self._unseated = _unseated([code for code in here.values() if code.imported], keep_alive)
        gone = select(PoolCode.digest).filter_by(product_id=self.product.id)
        withdrawn = set(db.session.scalars(gone.where(PoolCode.withdrawn_at.is_not(None))))
        self._gap = pause.last_unknown_gap()
        self.is_newer_than_backup = any(
            self._tells_of_the_gap(entry, here.get(digest), holders)
            for entry, digest in zip(self.entries, digests, strict=True)
        )
        for entry, digest in zip(self.entries, digests, strict=True):
            keep_alive()
            if code := here.get(digest):
                self._match_known(entry, code, holders.get((code.id, entry.holder.key or "")))
            elif digest in withdrawn and not entry.holder.key:
                self._mention("left_out", entry, "It was withdrawn from the pool.")
            else:
                self.new.append((entry, digest))
                self._count(entry)
        self._looked_up_to = 0
        self.mention_second_codes()
        brings_stock = any(entry.is_stock for entry, _ in self.new)
        self.loaded_before = (
            brings_stock
            and not self.is_newer_than_backup
            and gap.was_loaded_before(self.product.id, self.answers["loaded_before"])
        )
        if self.loaded_before:
            self.report.note(
                "Its new codes that have no holder are set aside, and not put on sale."
            )

    def _tells_of_the_gap(
        self, entry: Entry, code: Known | None, holders: dict[tuple[int, str], bool]
    ) -> bool:
        """Whether it names a sale that the backup did not know."""
        if self._gap is None or not entry.holder.key:
            return False
        if code:
            return not code.assignment_id and (code.id, entry.holder.key) not in holders
        return entry.assigned_at is not None and entry.assigned_at > self._gap.since

    def _match_known(self, entry: Entry, code: Known, theirs: bool | None) -> None:
        in_doubt = code.set_aside_at and not code.written_off_at
        if theirs is False and not in_doubt:
            self._mention("unchanged", entry, "It has since been taken back here.")
            return
        if entry.mark.used and not code.usage_as_of:
            self.used.append((entry, code))
        if code.assignment_id and entry.holder.key and not theirs:
            who = db.session.get_one(Buyer, code.buyer_id)
            name = f"Member {who.ams_id}" if who.ams_id else who.email or "Another buyer"
            had = (
                "had this code here, and it is archived"
                if code.archived_at
                else "holds this code here"
            )
            self.report.problem(entry.row, entry.code, f"{name} {had}.")
        elif theirs and entry.mark.revoked and not code.archived_at:
            self.revoked.append(code)
            self._mention("archived", entry, "Its holder had it here until now.")
        elif theirs and code.imported and self._corrects(entry, code):
            self.corrected.append((entry, code))
            self._mention("corrected", entry, "An earlier record gave another date or order.")
        elif entry.holder.key and not code.assignment_id:
            self.given.append((entry, code))
            self._count(entry)
        elif entry.is_stock and in_doubt and self._gap and not self.is_newer_than_backup:
            why = "It stays set aside: this list shows no sale from after the restored backup."
            self._mention("unchanged", entry, why)
        elif entry.is_stock and in_doubt and not code.used:
            self.released.append(code)
            self._mention("stocked", entry, "It was set aside, and nobody has it.")
        elif not entry.is_stock and (code.in_stock or (in_doubt and entry.is_spent)):
            self.off_sale.append((entry, code))
            self._count(entry)
        else:
            self.report.counts["unchanged"] += 1

    def _corrects(self, entry: Entry, code: Known) -> bool:
        """An empty cell corrects nothing, and nor does the record overrule a store's order."""
        said = entry.order_serno, entry.ordered_on
        known = self._unseated.get(code.assignment_id, said)
        if any(new and new != old for new, old in zip(said, known, strict=True)):
            return True
        given = entry.assigned_at
        return given is not None and given != code.assigned_at and given <= clock.now()

    def _count(self, entry: Entry) -> None:
        counts = self.report.counts
        if entry.is_stock:
            counts["stocked"] += 1
        elif not entry.holder.key:
            fate = "archived" if entry.is_spent else "set aside"
            message = f"{entry.mark.why}, and it has no holder's member ID or address: {fate}."
            self._mention("off_sale", entry, message)
        elif entry.mark.revoked:
            counts["archived"] += 1
        else:
            counts["assigned"] += 1
            counts["by_address"] += not entry.holder.ams_id

    def _mention(self, figure: str | None, entry: Entry, message: str) -> None:
        self.report.mention(figure, entry.row, entry.code, message)

    def mention_second_codes(self) -> None:
        """A buyer who was synced before the import may have been served twice for one purchase.

        Called again, it looks only at the sales since.
        """
        since = Assignment.id > self._looked_up_to
        self._looked_up_to = db.session.scalar(select(func.max(Assignment.id))) or 0
        query = select(Buyer.ams_id).join(Assignment, Assignment.buyer_id == Buyer.id)
        query = query.where(Assignment.product_id == self.product.id, LIVE, ~Assignment.imported)
        served = set(db.session.scalars(query.where(since))) - {None}
        message = "Its holder has a code from this site too. Check that they bought both."
        for entry, _ in chain(self.new, self.given) if served else ():
            if entry.holder.ams_id in served and not (entry.mark.revoked or entry.mark.granted):
                self._mention(None, entry, message)


def _unseated(
    codes: list[Known], keep_alive: Callable[[], None]
) -> dict[int, tuple[str | None, date | None]]:
    """By assignment: the order that a record named, while no store has listed one for its code."""
    query = select(Assignment.id, Claim.order_serno, Claim.ordered_on).join(Claim)
    query = query.where(Claim.order_key.startswith(IMPORTED))
    found: dict[int, tuple[str | None, date | None]] = {}
    for some in in_chunks(code.assignment_id for code in codes):
        keep_alive()
        rows = db.session.execute(query.where(Assignment.id.in_(some)))
        found |= {assignment_id: (number, day) for assignment_id, number, day in rows}
    return found


def _holders(code_ids: list[int], keep_alive: Callable[[], None]) -> dict[tuple[int, str], bool]:
    """For a code, and the AMS ID or address of anyone who has had it: whether they still do."""
    query = select(Assignment.code_id, Buyer.ams_id, Buyer.email, Buyer.order_email)
    query = query.join(Buyer, Buyer.id == Assignment.buyer_id)
    found: dict[tuple[int, str], bool] = {}
    for some in in_chunks(code_ids):
        keep_alive()
        # Two halves, because the index on the code is in two halves.
        for still in (False, True):
            half = (
                Assignment.recycled_at.is_(None) if still else Assignment.recycled_at.is_not(None)
            )
            for code_id, ams_id, *addresses in db.session.execute(
                query.where(half, Assignment.code_id.in_(some))
            ):
                keys = [ams_id, *(address.lower() for address in addresses if address)]
                found |= {(code_id, key): still for key in keys if key}
    return found
