"""Giving each code its dates, once the whole column is known and can prove its order."""

from datetime import date

from voucher_app.sheets.cells import clean, shown
from voucher_app.sheets.dates import Dates, order_matters, parse_date, proven_order
from voucher_app.vending.stock.reader.collecting import Spelt
from voucher_app.vending.stock.reader.results import Choices, Reading

ORDER = {True: "day first (31/12)", False: "month first (12/31)"}


def add_dates(reading: Reading, spelt: list[Spelt], choices: Choices) -> None:
    """Date the codes that have no entry in `reading.dates` yet; `spelt` is theirs, or empty."""
    start = len(reading.dates)
    if not spelt:
        typed = Dates(choices.expires_on, choices.last_exam_on)
        reading.dates += [typed] * (len(reading.codes) - start)
        return
    pairs = list(dict.fromkeys(spelt))
    day_first = _order(reading, [clean(cell) for pair in pairs for cell in pair], choices)
    days: dict[str, date | None] = {}
    faults: dict[str, str] = {}
    for cell in {cell for pair in pairs for cell in pair}:
        try:
            days[cell] = parse_date(clean(cell), day_first)
        except ValueError:
            faults[cell] = _fault(clean(cell), day_first)
    dates = {
        (expiry, exam): Dates(
            days.get(expiry) or choices.expires_on, days.get(exam) or choices.last_exam_on
        )
        for expiry, exam in pairs
    }
    reading.dates += map(dates.__getitem__, spelt)
    if (choices.expires_on or choices.last_exam_on) and any(days.values()):
        reading.notes.append("The date that you gave is used only where the file gives none.")
    if faults:
        for index, pair in enumerate(spelt, start):
            for cell in filter(faults.__contains__, pair):
                reading.problems.add(reading.place_of(index), shown(cell), faults[cell])


def _order(reading: Reading, cells: list[str], choices: Choices) -> bool:
    proven = proven_order(cells)
    if proven is not None:
        reading.notes.append(f"The dates are written {ORDER[proven]}, as some of them prove.")
        return proven
    if order_matters(cells):
        reading.notes.append(
            "The dates do not show whether the day or the month comes first. They were read "
            f"in the site's order, {ORDER[choices.day_first]}."
        )
    return choices.day_first


def _fault(cell: str, day_first: bool) -> str:
    try:
        parse_date(cell, not day_first)
    except ValueError:
        return "This is not a date. Write it like 2037-06-30, or leave the cell empty."
    return f"This date is written {ORDER[not day_first]}, but others {ORDER[day_first]}."
