"""How times and numbers read, in pages and in mail."""

from datetime import date, datetime

from voucher_app.core import clock

_SPANS = (("year", 365 * 86400), ("month", 30 * 86400), ("day", 86400), ("hour", 3600))


def when(moment: datetime | None) -> str:
    """12/21/2026 03:04pm"""
    if moment is None:
        return ""
    here = clock.local(moment)
    time = f"{here.hour % 12 or 12:02}:{here.minute:02}{'am' if here.hour < 12 else 'pm'}"
    return f"{here.month:02}/{here.day:02}/{here.year} {time}"


def day(value: date | None) -> str:
    """12/21/2026"""
    if isinstance(value, datetime):
        value = clock.local(value)
    return f"{value:%m/%d/%Y}" if value else ""


def ago(moment: datetime | None) -> str:
    """3 days ago, in 2 hours, just now"""
    if moment is None:
        return ""
    seconds = (clock.now() - moment).total_seconds()
    for unit, length in (*_SPANS, ("minute", 60)):
        if abs(seconds) >= length:
            span = plural(int(abs(seconds) // length), unit)
            return f"{span} ago" if seconds > 0 else f"in {span}"
    return "just now" if seconds >= 0 else "in a moment"


def number(value: int | None) -> str:
    return "" if value is None else f"{value:,}"


def plural(count: int, one: str, many: str | None = None) -> str:
    """1 code, 1,200 codes"""
    return f"{count:,} {one if count == 1 else many or one + 's'}"
