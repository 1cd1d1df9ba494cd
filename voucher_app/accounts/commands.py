"""`voucher users` and `voucher api-keys`"""

import click

from voucher_app.accounts.models import Role
from voucher_app.accounts.people import password_reset
from voucher_app.accounts.people.users import add_user, get_local_user
from voucher_app.accounts.signing_in import second_factor
from voucher_app.accounts.signing_in.api_keys import create_key
from voucher_app.core.commands import json_option, password_option, read_password, report
from voucher_app.core.storage.audit import COMMAND


@click.group()
def users() -> None:
    """Local accounts."""


@users.command()
@click.argument("email")
@click.option("--role", type=click.Choice([role.value for role in Role]), required=True)
@password_option
@json_option
def add(email: str, role: str, password_stdin: bool, as_json: bool) -> None:
    """Add an account whose address counts as confirmed."""
    user = add_user(COMMAND, email, Role(role), read_password(password_stdin))
    hint = "" if user.password_hash else " It has no password: see `voucher users set-password`."
    report(as_json, {"id": user.id}, f"Added {user.email} as {role}.{hint}")


@users.command("set-password")
@click.argument("email")
@password_option
def set_password(email: str, password_stdin: bool) -> None:
    """Give an account a new password, which ends its sign-ins and keys."""
    user = get_local_user(email)
    password = read_password(password_stdin)
    if password is None:
        raise click.UsageError("Run this at a terminal, or give --password-stdin.")
    password_reset.set_password(COMMAND, user.id, password)
    click.echo(f"Set the password of {user.email}. Its sign-ins and API keys have ended.")


@users.command("reset-second-factor")
@click.argument("email")
def reset_second_factor(email: str) -> None:
    """Turn off two-step sign-in for somebody who has lost their phone and recovery codes."""
    user = second_factor.reset(COMMAND, get_local_user(email).id)
    click.echo(f"Turned off two-step sign-in for {user.email}.")


@click.group("api-keys")
def api_keys() -> None:
    """Keys for the JSON API."""


@api_keys.command()
@click.argument("email")
@click.option("--name", default="", help="What the key is for.")
@json_option
def create(email: str, name: str, as_json: bool) -> None:
    """Print a new key that acts with this account's rights. It is not shown again."""
    row, key = create_key(COMMAND, get_local_user(email).id, name)
    report(as_json, {"id": row.id, "key": key}, key)
