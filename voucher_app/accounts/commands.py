"""`voucher users`"""

import click

from voucher_app.accounts.models import Role
from voucher_app.accounts.users import add_user
from voucher_app.core.audit import COMMAND
from voucher_app.core.commands import json_option, password_option, read_password, report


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
    report(as_json, {"id": user.id}, f"Added {user.email} as {role}.")
