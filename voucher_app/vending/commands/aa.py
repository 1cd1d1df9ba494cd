"""`voucher aa probe`."""

import click

from voucher_app.vending.syncs import probing


@click.group("aa")
def aa_group() -> None:
    """The connection to Association Anywhere."""


@aa_group.command("probe")
@click.argument("ams_id", default="")
def probe(ams_id: str) -> None:
    """Try each of AA's services, and report what it sends and what to set.

    AMS_ID is best somebody who has bought a voucher. Nothing is handed out, and the report names
    no person and no password.
    """
    report = probing.probe(ams_id)
    click.echo(report.text)
    if report.problems:
        raise click.exceptions.Exit(1)
