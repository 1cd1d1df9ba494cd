"""`voucher codes import`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

import click

from voucher_app.core.commands import DAY, json_option, print_json, report
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.web.filters import plural
from voucher_app.sheets.limits import MAX_BYTES
from voucher_app.vending.commands.products import product_option
from voucher_app.vending.models import Product
from voucher_app.vending.preferences import DAY_FIRST
from voucher_app.vending.products import editing
from voucher_app.vending.stock.duplicates import (
    AlreadyPooled,
    Consent,
    Duplicates,
    digests_of,
    find_duplicates,
)
from voucher_app.vending.stock.preview import Preview, preview_of
from voucher_app.vending.stock.reader.results import Choices, Findings, Question, Reading
from voucher_app.vending.stock.reader.upload import read
from voucher_app.vending.stock.stocking import Stocked, stock

REMEDIES = {
    "already_in_pool": "To add only the others, use --skip-duplicates.",
    "in_another_pool": "If they are different codes that look alike, use --allow-lookalikes.",
}


@click.command("import")
@click.argument("file", type=click.File("rb"))
@product_option
@click.option(
    "--column",
    default="",
    metavar="NAME_OR_NUMBER",
    help="The column with the codes, counted from 1, or 'all' for every cell.",
)
@click.option("--sheet", default="", metavar="NAME_OR_NUMBER", help="The sheet, or 'all'.")
@click.option("--first-row", type=click.Choice(["heading", "code"]), help="What the top row is.")
@click.option("--expires-on", type=DAY, help="Last day to register, where the file gives none.")
@click.option("--last-exam-on", type=DAY, help="Last exam day, where the file gives none.")
@click.option("--ignore-file-dates", is_flag=True, help="Read no dates from the file.")
@click.option("--skip-duplicates", is_flag=True, help="Leave out codes that are in this pool.")
@click.option("--allow-lookalikes", is_flag=True, help="Add codes that another pool has too.")
@click.option("--dry-run", is_flag=True, help="Show how the file is read, and add nothing.")
@json_option
def import_codes(
    file: BinaryIO,
    serno: str,
    first_row: str | None,
    skip_duplicates: bool,
    allow_lookalikes: bool,
    dry_run: bool,
    as_json: bool,
    **answers: Any,
) -> None:
    """Add the codes in FILE to a pool: all of them, or none.

    FILE is CSV, TSV, TXT, XLSX, XLS or ODS, or - for standard input.
    """
    product = editing.by_serno(serno)
    consent = Consent(skip_duplicates, allow_lookalikes)
    reading = _read(file, Choices(first_row=first_row or "", day_first=DAY_FIRST.get(), **answers))
    try:
        if dry_run:
            _rehearse(reading, product, consent, as_json)
            return
        source = Path(getattr(file, "name", "<stdin>")).name
        result = stock(
            COMMAND, product.id, reading.codes, reading.dates, source=source, consent=consent
        )
    except AlreadyPooled as refusal:
        preview = preview_of(reading, product, refusal.duplicates)
        found = preview.in_pool if refusal.reason == "already_in_pool" else preview.elsewhere
        raise _failure(f"{refusal} {REMEDIES[refusal.reason]}", _listed(found)) from None
    lines = [_outcome(result, product), *_described(preview_of(reading, product, Duplicates()))]
    report(as_json, asdict(result), "\n".join(lines))


def _read(file: BinaryIO, choices: Choices) -> Reading:
    try:
        reading = read(file.read(MAX_BYTES + 1), choices)
    except Question as question:
        flag = f"--{question.about.replace('_', '-')}"
        answers = [
            f"  {flag} {value}  {label}" + (f": {examples}" if examples else "")
            for value, label, examples in question.options
        ]
        raise _failure(f"{question} Nothing was added. Answer with one of:", answers) from None
    if problems := reading.problems.count:
        lead = f"Nothing was added: the file has {plural(problems, 'problem')}."
        raise _failure(lead, _listed(reading.problems))
    return reading


def _rehearse(reading: Reading, product: Product, consent: Consent, as_json: bool) -> None:
    duplicates = find_duplicates(product.id, digests_of(reading.codes))
    duplicates.require(consent)
    preview = preview_of(reading, product, duplicates)
    if as_json:
        print_json(asdict(preview))
        return
    new = plural(preview.count - preview.in_pool.count, "code")
    click.echo(f"Dry run: {new} would be added to {product.title}. Nothing was changed.")
    click.echo(f"First: {', '.join(preview.first)}")
    if preview.last:
        click.echo(f"Last: {', '.join(preview.last)}")
    if preview.in_pool.count:
        click.echo(f"Already in the pool, and skipped: {preview.in_pool.count:,}.")
    click.echo("\n".join(_described(preview)))


def _outcome(result: Stocked, product: Product) -> str:
    batch = f" as upload {result.batch_id}" if result.batch_id else ""
    skipped = f" Skipped {result.skipped:,} already in the pool." if result.skipped else ""
    buyers = plural(result.buyers_unconfirmed, "more buyer")
    later = f" Codes are kept for {buyers}, whose orders the worker first checks with AA."
    return (
        f"Added {plural(result.added, 'code')} to {product.title}{batch}.{skipped} Now available: "
        f"{result.available:,}. Waiting buyers served: {result.buyers_served:,}."
        f"{later if result.buyers_unconfirmed else ''}"
    )


def _described(preview: Preview) -> list[str]:
    lines = [f"Read from {preview.source}.", *preview.notes]
    if preview.repeats:
        lines.append(f"Dropped {plural(preview.repeats, 'repeat')} within the file.")
    for count, expiry, exam in preview.dates:
        lines.append(
            f"{plural(count, 'code')}: last day to register {expiry}; last exam day {exam}."
        )
    lines += [f"Warning: {caution}" for caution in preview.cautions]
    if preview.warnings.count:
        lines += ["Warning: check these rows.", *_listed(preview.warnings)]
    return lines


def _listed(findings: Findings) -> list[str]:
    lines = [
        f"  {place}" + (f", {value}" if value else "") + f": {message}"
        for place, value, message in findings.listed
    ]
    unlisted = findings.count - len(lines)
    return [*lines, f"  And {unlisted:,} more."] if unlisted else lines


def _failure(lead: str, lines: list[str]) -> Refusal:
    """It quotes the operator's own file, so it is only ever printed, never logged or stored."""
    return Refusal("import_refused", "\n".join([lead, *lines]))
