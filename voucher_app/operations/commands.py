"""The operator's commands."""

import os
from pathlib import Path

import click
from flask import current_app

from voucher_app.core.commands import to_json, unopened
from voucher_app.core.jobs import sweep
from voucher_app.core.settings.config import current_config, instance_path
from voucher_app.core.storage import sealing
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db
from voucher_app.core.web.filters import plural, when
from voucher_app.operations import personal_data
from voucher_app.operations.health import check
from voucher_app.operations.recovery import backup, migrate, move, restore, resuming, rotate
from voucher_app.operations.serving import serve

_TONES = {"ok": "green", "note": "yellow", "problem": "red"}


@click.command("migrate")
@unopened
def migrate_command() -> None:
    """Create or upgrade the instance: its folder, keys and database."""
    if kept := migrate.migrate():
        click.echo(f"The database as it was is kept in {kept}, without the keys.")
    click.echo(f"The site in {instance_path()} is up to date.")


@click.command("serve")
@click.option("--host", default="127.0.0.1", show_default=True)
@click.option("--port", type=click.IntRange(1, 65535), default=8000, show_default=True)
@click.option("--workers", type=click.IntRange(1, 64), default=2, show_default=True)
@click.option("--no-worker", is_flag=True, help="Leave background work to `voucher worker`.")
def serve_command(host: str, port: int, workers: int, no_worker: bool) -> None:
    """Run the site, its worker, and Valkey unless a Redis URL is set."""
    db.session.close()
    db.engine.dispose()
    with serve.listen(host, port) as listener:
        click.echo(f"Serving on http://{host}:{port}")
        serve.serve(listener, os.environ, workers=workers, with_worker=not no_worker)


@click.command("worker")
def worker_command() -> None:
    """Run a worker and its scheduler alone."""
    db.session.close()
    serve.work(current_app.app_context().app)


@click.command("check")
@click.option("--records-only", is_flag=True, help="Audit the database of a site that is stopped.")
def check_command(records_only: bool) -> None:
    """Verify the settings, database, Redis, worker and mail, and audit the records."""
    problems = 0
    for finding in check.check_site(records_only=records_only):
        problems += finding.level == "problem"
        level = click.style(f"{finding.level:<8}", fg=_TONES[finding.level])
        click.echo(f"{level} {finding.part:<9} {finding.text}")
    if problems:
        raise click.ClickException(f"The check found {plural(problems, 'problem')}.")


@click.command("backup")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--with-keys", is_flag=True, help="Include the keys and the settings file.")
def backup_command(file: Path, with_keys: bool) -> None:
    """Take a consistent copy of the site, also while it serves."""
    backup.back_up(file, with_keys=with_keys)
    keys = (
        "The keys are in it: whoever has this file can read every code."
        if with_keys
        else "The keys are not in it, and it is useless without them: keep a copy of them "
        "somewhere else, or use --with-keys."
    )
    click.echo(f"Backed up to {file}. {keys}")


@click.command("restore")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@unopened
def restore_command(file: Path) -> None:
    """Bring a backup back into an empty instance."""
    taken_at = restore.restore(file)
    click.echo(
        f"Restored the site as it was on {when(taken_at)} into {instance_path()}.\n"
        "Whatever was given out or redeemed since then looks unspent, so dispensing, redemption "
        "and payouts are paused.\nAn admin deals with that under “After a restore” on the site, "
        "and resumes there or with `voucher resume`."
    )


@click.command("resume")
@click.option("--reason", required=True, help="How the gap since the backup was dealt with.")
@click.option(
    "--set-aside",
    type=click.IntRange(0, resuming.MOST_SET_ASIDE),
    help="Codes to keep off sale from the front of each pool. Default: an estimate, at least 10.",
)
def resume_command(reason: str, set_aside: int | None) -> None:
    """End the pause that follows a restore."""
    click.echo(resuming.resume(COMMAND, reason, set_aside))


@click.group()
def database() -> None:
    """Move the site to PostgreSQL."""


@database.command()
@click.argument("url")
def copy(url: str) -> None:
    """Copy this SQLite site into an empty PostgreSQL database, and verify the copy."""
    rows = move.copy_database(COMMAND, url)
    click.echo(f"Copied and verified {plural(rows, 'row')}. Now set VOUCHER_DATABASE_URL to it.")
    if sweep.worker_is_alive():
        click.echo("The site ran a moment ago. Whatever it does from now on is not in the copy.")


@click.group()
def keys() -> None:
    """The keys that seal codes."""


@keys.command("rotate")
def rotate_command() -> None:
    """Re-seal every code under a new key. If it is interrupted, run it again."""
    version, count = rotate.rotate_keys(COMMAND)
    click.echo(
        f"Re-sealed {plural(count, 'value')} under key {version}. "
        "Back up the keys now: later backups need the new one as well as the old."
    )


@keys.command()
@unopened
def new() -> None:
    """Print the next key, for a site that keeps its keys in VOUCHER_KEYS."""
    has_keys = sealing.has_keys(current_config())
    click.echo(sealing.new_key(sealing.keyring().version + 1 if has_keys else 1))


@click.group()
def people() -> None:
    """Export or erase one person's data. WHO is an e-mail address or an AMS ID."""


@people.command()
@click.argument("who")
def export(who: str) -> None:
    """Print everything that is kept about WHO, as JSON."""
    click.echo(
        to_json(personal_data.export_person(COMMAND, personal_data.get_person(who)), indent=2)
    )


@people.command()
@click.argument("who")
@click.option("--reason")
@click.confirmation_option(prompt="This cannot be undone. Erase?")
def erase(who: str, reason: str | None) -> None:
    """Erase WHO's name, addresses and sign-ins. The ledgers stay whole."""
    personal_data.erase_person(COMMAND, personal_data.get_person(who), reason)
    click.echo("Erased.")


COMMANDS = [
    migrate_command,
    serve_command,
    worker_command,
    check_command,
    backup_command,
    restore_command,
    resume_command,
    database,
    keys,
    people,
]
