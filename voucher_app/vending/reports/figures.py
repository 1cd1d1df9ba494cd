"""The dashboard's figures for every product, read from lots and tallies alone."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from enum import StrEnum

from sqlalchemy import false, func, select

from voucher_app.core import clock
from voucher_app.core.money import Money
from voucher_app.core.storage.database import db
from voucher_app.vending.holdings.models import AssignedPerBatch, HeldCount
from voucher_app.vending.models import LAST_DAY, WAITING, Batch, Claim, Lot, Product
from voucher_app.vending.reports import forecast
from voucher_app.vending.reports.forecast import Forecast
from voucher_app.vending.reports.worth import Worth
from voucher_app.vending.stock import pool

RECENT_DAYS = (7, 30)
EXPIRY_DAYS = (30, 90)
CHART_WEEKS = 26


class Level(StrEnum):
    EMPTY = "empty"
    LOW = "low"
    APPROACHING = "approaching"
    HEALTHY = "healthy"


def level_of(available: int, threshold: int) -> Level:
    if available == 0:
        return Level.EMPTY
    if available <= threshold:
        return Level.LOW
    return Level.APPROACHING if available <= 2 * threshold else Level.HEALTHY


@dataclass
class Stock:
    product: Product
    forecast: Forecast
    sales: Counter[int]  # by days ago
    last_assigned_at: datetime | None
    waiting_buyers: int
    # As the books count it: with codes that are set aside, or too short to sell.
    in_stock: Worth = field(default_factory=Worth)
    available: int = 0
    assigned: int = 0
    uploaded: int = 0
    first_added_on: date | None = None
    last_added_at: datetime | None = None
    # The codes in stock by their last day, the soonest first.
    ending: Counter[date] = field(default_factory=Counter)

    @property
    def level(self) -> Level:
        return level_of(self.available, self.product.threshold)

    @property
    def status(self) -> str:
        """A pool that is running out says so. Otherwise the forecast comes first."""
        if not self.product.active:
            return "inactive"
        if self.level in (Level.EMPTY, Level.LOW) or not self.forecast.warnings:
            return self.level
        return {"waste": "overstocked", "order": "order soon"}[self.forecast.warnings[0].kind]

    @property
    def next_expiry(self) -> date | None:
        return min(self.ending, default=None)

    @property
    def per_week(self) -> dict[date, int]:
        """Sales, by the first day of each of the weeks that end today."""
        today = clock.today()
        return {
            today - timedelta(days=ago + 6): sum(self.sales[ago + n] for n in range(7))
            for ago in reversed(range(0, 7 * CHART_WEEKS, 7))
        }

    @property
    def sold_in(self) -> dict[int, int]:
        return {days: sum(self.sales[ago] for ago in range(days)) for days in RECENT_DAYS}

    @property
    def expiring_in(self) -> dict[int, int]:
        today = clock.today()
        return {
            days: sum(n for day, n in self.ending.items() if (day - today).days <= days)
            for days in EXPIRY_DAYS
        }


def of_all_products() -> list[Stock]:
    """Active products first. As many queries, however many products and codes there are."""
    last_assigned = (
        select(func.max(HeldCount.newest_at))
        .where(HeldCount.product_id == Product.id, HeldCount.archived == false())
        .scalar_subquery()
    )
    last = dict(db.session.execute(select(Product.id, last_assigned)).all())
    waiting = select(Claim.product_id, func.count(Claim.buyer_id.distinct())).where(WAITING)
    buyers = dict(db.session.execute(waiting.group_by(Claim.product_id)).all())
    sales = forecast.daily_sales()
    stocks = {}
    for each in forecast.for_all(sales):
        key = each.product.id
        stocks[key] = Stock(each.product, each, sales[key], last.get(key), buyers.get(key, 0))
    _add_lots(stocks)
    _add_uploads(stocks)
    return sorted(stocks.values(), key=lambda stock: not stock.product.active)


def _add_lots(stocks: dict[int, Stock]) -> None:
    alike = Lot.product_id, LAST_DAY, Lot.unit_cost, Lot.currency
    lots = select(*alike, func.sum(Lot.booked), func.sum(Lot.free)).group_by(*alike)
    lots = lots.where(Lot.booked > 0, clock.today() <= LAST_DAY, Lot.product_id.in_(stocks))
    for product_id, last_day, unit_cost, currency, codes, free in db.session.execute(lots):
        stock = stocks[product_id]
        stock.in_stock.add(int(codes or 0), Money.stored(unit_cost, currency))
        if last_day >= pool.earliest_expiry(stock.product):
            stock.available += int(free)
        if last_day < date.max:
            stock.ending[last_day] += int(codes or 0)


def _add_uploads(stocks: dict[int, Stock]) -> None:
    assigned = func.sum(func.coalesce(AssignedPerBatch.codes, 0))
    uploads = (
        select(Batch.product_id, func.sum(Batch.size), assigned)
        .add_columns(func.min(Batch.stocked_at), func.max(Batch.stocked_at))
        .outerjoin(AssignedPerBatch, AssignedPerBatch.batch_id == Batch.id)
        .where(Batch.stocked_at.is_not(None), Batch.product_id.in_(stocks))
        .group_by(Batch.product_id)
    )
    for product_id, uploaded, held, first_added_at, last_added_at in db.session.execute(uploads):
        stock = stocks[product_id]
        stock.uploaded, stock.assigned, stock.last_added_at = int(uploaded), held, last_added_at
        stock.first_added_on = clock.local(first_added_at).date()
