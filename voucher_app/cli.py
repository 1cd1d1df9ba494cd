"""Wiring: the `voucher` command."""

import logging
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any

import click
from sqlalchemy.exc import DBAPIError

from voucher_app.app import FEATURES, create_app, create_unopened_app
from voucher_app.core.commands import UNOPENED
from voucher_app.core.features import is_on
from voucher_app.core.refusals import Refusal
from voucher_app.core.settings.config import Config
from voucher_app.core.settings.site import FEATURES as FEATURES_SETTING
from voucher_app.core.settings.site import SWITCHABLE
from voucher_app.core.storage import disk
from voucher_app.core.web.requests import require_storable

log = logging.getLogger(__name__)


class _Voucher(click.Group):
    """Whatever goes wrong ends as one message and a non-zero exit."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            require_storable("".join(args))
        except Refusal as refusal:
            raise click.ClickException(refusal.message) from None
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            log.debug("The command failed", exc_info=True)
            raise click.ClickException(_explain(error)) from error


def _explain(error: Exception) -> str:
    if isinstance(error, Refusal):
        return error.message
    if isinstance(error, DBAPIError):
        cause = f"The database failed: {str(error.orig).strip().splitlines()[0]}"
        full = disk.trouble(Config())
        return f"{cause}. {full}" if full else cause
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    return (
        f"Unexpected {type(error).__name__}: {error}. "
        "Run it again with VOUCHER_LOG_LEVEL=debug for the details."
    )


@click.group(cls=_Voucher)
@click.version_option(package_name="voucher-vending-machine")
def voucher() -> None:
    """Voucher Vending Machine. Settings come from VOUCHER_* variables or the instance folder."""


@voucher.command()
@click.option("--port", type=click.IntRange(1, 65535), default=8000, show_default=True)
def demo(port: int) -> None:
    """Run the whole site on this machine, with sample data and a stand-in store."""
    from voucher_app.demo.run import run_demo

    run_demo(port)


def _on_site(feature: str, callback: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(callback)
    def run(*args: Any, **kwargs: Any) -> Any:
        make_app = create_unopened_app if getattr(callback, UNOPENED, False) else create_app
        # A program that embeds the commands passes its own app as `obj`.
        with (click.get_current_context().obj or make_app()).app_context():
            _require_feature(feature)
            return callback(*args, **kwargs)

    return run


def _require_feature(name: str) -> None:
    if not is_on(name):
        wanted = {*FEATURES_SETTING.value, name, *(["merchants"] if name == "vouchers" else [])}
        value = ",".join(each for each in SWITCHABLE if each in wanted)
        message = f"The {name} feature is off. Turn it on with {FEATURES_SETTING.name}={value}."
        raise Refusal("feature_off", message)


def _leaves(command: click.Command) -> Iterator[click.Command]:
    if isinstance(command, click.Group):
        for child in command.commands.values():
            yield from _leaves(child)
    else:
        yield command


def _add_commands() -> None:
    for name, feature in FEATURES.items():
        for part in feature.with_parts():
            for command in part.commands:
                voucher.add_command(command)
                for leaf in _leaves(command):
                    assert leaf.callback is not None
                    leaf.callback = _on_site(name, leaf.callback)


_add_commands()


def main() -> None:
    voucher(prog_name="voucher")
