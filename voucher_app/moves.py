"""Keeps released module paths importing, with a warning that names the new one."""

import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

ROOT = "voucher_app."

# "module" or "module:name", as released, to where it is now. A name that went elsewhere than the
# rest of its module has a line of its own.
MOVES = {
    "accounts.aa_identity": "accounts.signing_in.aa_identity",
    "accounts.api_keys": "accounts.signing_in.api_keys",
    "accounts.browser": "accounts.views.browser",
    "accounts.credentials": "accounts.signing_in.credentials",
    "accounts.forms": "accounts.views.forms",
    "accounts.guessing": "accounts.signing_in.guessing",
    "accounts.invitations": "accounts.people.invitations",
    "accounts.links": "accounts.people.links",
    "accounts.password_reset": "accounts.people.password_reset",
    "accounts.passwords": "accounts.signing_in.passwords",
    "accounts.registration": "accounts.people.registration",
    "accounts.second_factor": "accounts.signing_in.second_factor",
    "accounts.shared_cookies": "accounts.views.shared_cookies",
    "accounts.sign_ins": "accounts.signing_in.sign_ins",
    "accounts.staff": "accounts.people.staff",
    "accounts.upkeep": "accounts.invariants",
    "accounts.upkeep:KEPT_AFTER_EXPIRY": "accounts.signing_in.forgetting",
    "accounts.upkeep:forget_expired": "accounts.signing_in.forgetting",
    "accounts.users": "accounts.people.users",
    "core.addresses": "core.mail.addresses",
    "core.api": "core.web.api",
    "core.audit": "core.storage.audit",
    "core.columns": "core.storage.columns",
    "core.config": "core.settings.config",
    "core.counting": "core.storage.counting",
    "core.database": "core.storage.database",
    "core.database:upsert": "core.storage.dialects",
    "core.errors": "core.web.errors",
    "core.exports": "core.web.downloads",
    "core.filters": "core.web.filters",
    "core.forms": "core.web.forms",
    "core.guards": "core.storage.guards",
    "core.idempotency": "core.web.idempotency",
    "core.instance": "core.storage.instance",
    "core.jobs": "core.jobs.running",
    "core.language": "core.web.language",
    "core.mail": "core.mail.outgoing",
    "core.menus": "core.web.menus",
    "core.outbox": "core.jobs.outbox",
    "core.outside": "core.web.outside",
    "core.pages": "core.web.pages",
    "core.paging": "core.web.paging",
    "core.pause": "core.storage.pause",
    "core.prebuilt": "core.storage.prebuilt",
    "core.preferences": "core.storage.preferences",
    "core.qr": "core.web.qr",
    "core.redis": "core.jobs.redis",
    "core.requests": "core.web.requests",
    "core.rules": "core.web.rules",
    "core.schema": "core.storage.schema",
    "core.sealing": "core.storage.sealing",
    "core.settings": "core.settings.site",
    "core.site": "core.web.front_door",
    "core.smtp": "core.mail.smtp",
    "core.sweep": "core.jobs.sweep",
    "core.text_files": "sheets.text",
    "core.throttle": "core.web.throttle",
    "core.web": "core.web.application",
    "core.worker": "core.jobs.worker",
    "merchants.activation.exporting": "merchants.activation.exports",
    "merchants.activation.finding": "merchants.activation.listing",
    "merchants.branches": "merchants.businesses.branches",
    "merchants.devices": "merchants.team.devices",
    "merchants.figures": "merchants.metrics",
    "merchants.figures:COUNTED_UP_TO": "merchants.attention",
    "merchants.figures:attention": "merchants.attention",
    "merchants.inviting": "merchants.team.inviting",
    "merchants.lifecycle": "merchants.businesses.lifecycle",
    "merchants.limits": "merchants.businesses.limits",
    "merchants.people": "merchants.team.members",
    "merchants.plans": "merchants.businesses.plans",
    "merchants.schemas": "merchants.inputs.schemas",
    "merchants.signing_up": "merchants.activation.attempts",
    "merchants.activation.cells": "merchants.activation.importing",
    "merchants.activation.cells:read": "merchants.activation.importing:read_cell",
    "merchants.typed_text": "merchants.inputs.typed_text",
    "merchants.values": "merchants.inputs.values",
    "operations.audit_search": "operations.health.audit_search",
    "operations.backlog": "operations.health.backlog",
    "operations.backup": "operations.recovery.backup",
    "operations.check": "operations.health.check",
    "operations.forms": "operations.views.forms",
    "operations.gunicorn_settings": "operations.serving.gunicorn_settings",
    "operations.integrity": "operations.health.integrity",
    "operations.migrate": "operations.recovery.migrate",
    "operations.monitoring": "operations.views.monitoring",
    "operations.move": "operations.recovery.move",
    "operations.privacy": "operations.personal_data",
    "operations.restore": "operations.recovery.restore",
    "operations.rotate": "operations.recovery.rotate",
    "operations.sealed_columns": "operations.recovery.sealed_columns",
    "operations.serve": "operations.serving.serve",
    "operations.supervisor": "operations.serving.supervisor",
    "operations.tables": "operations.recovery.tables",
    "operations.valkey": "operations.serving.valkey",
    "operations.views": "operations.views.records",
    "passes.api.schemas:RetryKey": "core.web.api",
    "passes.bundles.wallet": "passes.bundles.overview",
    "passes.counts": "passes.oversight.counts",
    "passes.invitations.searching": "passes.invitations.listing",
    "passes.locks": "passes.bundles.locks",
    "passes.oversight.figures:metrics": "passes.metrics",
    "passes.oversight.invariants": "passes.invariants",
    "passes.oversight.people": "passes.personal_data",
    "passes.pages": "passes.views",
    "passes.pages.activities": "passes.views.activities",
    "passes.pages.bundles": "passes.views.bundles",
    "passes.pages.forms": "passes.views.forms",
    "passes.pages.invite": "passes.views.invite",
    "passes.pages.qr": "passes.views.qr",
    "passes.pages.staff": "passes.views.staff",
    "passes.pages.subscribe": "passes.views.subscribe",
    "passes.words": "passes.invitations.words",
    "vending.alerts.alerting:NobodyToTell": "accounts.people.recipients",
    "vending.alerts.commands": "vending.commands.alerts",
    "vending.alerts.configuring": "vending.syncs.probing",
    "vending.alerts.configuring:save": "operations.site.configuring",
    "vending.alerts.configuring:send_test_mail": "operations.site.configuring",
    "vending.alerts.part": "vending.feature",
    "vending.alerts.preferences": "vending.preferences",
    "vending.alerts.settings_form": "operations.views.settings_form",
    "vending.alerts.settings_form:LONGEST_LINE": "core.web.settings_page",
    "vending.alerts.settings_form:LinesField": "core.web.settings_page",
    "vending.alerts.settings_form:MOST_LINES": "core.web.settings_page",
    "vending.alerts.views": "vending.views.settings",
    "vending.alerts.views:blueprint": "operations.views.settings",
    "vending.alerts.views:edit": "operations.views.settings",
    "vending.alerts.views:test_mail": "operations.views.settings",
    "vending.buyer_views": "vending.views.your_vouchers",
    "vending.checks": "vending.invariants",
    "vending.checks:metrics": "vending.metrics",
    "vending.claims": "vending.orders.claims",
    "vending.commands": "vending.commands.stock",
    "vending.commands:add_product": "vending.commands.products",
    "vending.commands:list_products": "vending.commands.products",
    "vending.commands:product_option": "vending.commands.products",
    "vending.commands:products_group": "vending.commands.products",
    "vending.commands:sync": "vending.commands.orders",
    "vending.customers": "vending.orders.buyers",
    "vending.delivery": "vending.holdings.mailing",
    "vending.delivery:forward": "vending.sendings.sending",
    "vending.delivery:urgent_recipients": "accounts.people.recipients",
    "vending.dispense": "vending.orders.dispensing",
    "vending.flagging": "vending.orders.flagging",
    "vending.flags": "vending.orders.decisions",
    "vending.following": "vending.syncs.following",
    "vending.formatted": "vending.products.rich_text",
    "vending.holdings": "vending.holdings.overview",
    "vending.ledger": "vending.orders.ledger",
    "vending.listing": "vending.stock.listing",
    "vending.models:Flag": "vending.orders.models",
    "vending.models:Outcome": "vending.syncs.models",
    "vending.models:Sync": "vending.syncs.models",
    "vending.models:Trouble": "vending.orders.models",
    "vending.office": "vending.views",
    "vending.office.assignment_views": "vending.views.assignments",
    "vending.office.attention": "vending.attention",
    "vending.office.buyer_views": "vending.views.buyers",
    "vending.office.dashboard_views": "vending.views.dashboard",
    "vending.office.dossier": "vending.views.dossier",
    "vending.office.exports": "vending.views.exports",
    "vending.office.forms": "vending.views.forms",
    "vending.office.history": "vending.holdings.history",
    "vending.office.holders": "vending.holdings.listing",
    "vending.office.holders:page_of": "vending.views.assignments",
    "vending.office.models": "vending.holdings.models",
    "vending.office.part": "vending.feature",
    "vending.office.search": "vending.holdings.filters",
    "vending.office.stock": "vending.stock.figures",
    "vending.office.tallies": "vending.holdings.tallies",
    "vending.office.trouble_views": "vending.views.questions",
    "vending.orders": "vending.orders.lines",
    "vending.orders:Purchase": "vending.models",
    "vending.people": "vending.personal_data",
    "vending.pool": "vending.stock.pool",
    "vending.preferences:URGENT_RECIPIENTS": "accounts.preferences",
    "vending.product_views": "vending.views.products",
    "vending.products": "vending.products.editing",
    "vending.revoke": "vending.holdings.revoking",
    "vending.store_views": "vending.views.store",
    "vending.syncing": "vending.syncs.syncing",
    "vending.uploads": "vending.stock",
    "vending.uploads.batch_views": "vending.views.uploads",
    "vending.uploads.batches": "vending.stock.corrections",
    "vending.uploads.bulk": "vending.stock.bulk",
    "vending.uploads.commands": "vending.commands.uploads",
    "vending.uploads.duplicates": "vending.stock.duplicates",
    "vending.uploads.forms": "vending.views.upload_forms",
    "vending.uploads.models": "vending.stock.models",
    "vending.uploads.part": "vending.feature",
    "vending.uploads.pending": "vending.stock.pending",
    "vending.uploads.preferences": "vending.preferences",
    "vending.uploads.preview": "vending.stock.preview",
    "vending.uploads.processing": "vending.stock.processing",
    "vending.uploads.reader": "vending.stock.reader",
    "vending.uploads.reader.cells": "sheets.cells",
    "vending.uploads.reader.cells:fault_of": "vending.stock.reader.limits",
    "vending.uploads.reader.collecting": "vending.stock.reader.collecting",
    "vending.uploads.reader.columns": "vending.stock.reader.columns",
    "vending.uploads.reader.dates": "sheets.dates",
    "vending.uploads.reader.dating": "vending.stock.reader.validity",
    "vending.uploads.reader.headings": "vending.stock.reader.headings",
    "vending.uploads.reader.limits": "sheets.limits",
    "vending.uploads.reader.limits:MAX_CODES": "vending.stock.reader.limits",
    "vending.uploads.reader.limits:MAX_CODE_LENGTH": "vending.stock.reader.limits",
    "vending.uploads.reader.padding": "sheets.number_formats",
    "vending.uploads.reader.read": "vending.stock.reader.upload",
    "vending.uploads.reader.reading": "vending.stock.reader.results",
    "vending.uploads.reader.sheet": "sheets.rows",
    "vending.uploads.reader.sheets": "vending.stock.reader.sheet_choice",
    "vending.uploads.reader.table": "vending.stock.reader.table",
    "vending.uploads.reader.unpacking": "sheets.unpacking",
    "vending.uploads.reader.workbook": "sheets.workbook",
    "vending.uploads.staging": "vending.stock.staging",
    "vending.uploads.stocking": "vending.stock.stocking",
    "vending.uploads.storage": "vending.stock.kept_files",
    "vending.uploads.upload_views": "vending.views.new_upload",
    "vouchers.cashout.forms": "vouchers.views.cashout_forms",
    "vouchers.cashout.holder_views": "vouchers.views.cashout",
    "vouchers.cashout.invariants": "vouchers.invariants",
    "vouchers.cashout.office_views": "vouchers.views.payouts",
    "vouchers.cashout.part": "vouchers.feature",
    "vouchers.cashout.privacy": "vouchers.personal_data",
    "vouchers.cashout.settings": "vouchers.settings",
    "vouchers.cashout.watching:attention": "vouchers.attention",
    "vouchers.cashout.watching:metrics": "vouchers.metrics:payout_metrics",
    "vouchers.codes": "vouchers.issuing.codes",
    "vouchers.events": "vouchers.hooks",
    "vouchers.history": "vouchers.redeeming.history",
    "vouchers.invariants:metrics": "vouchers.metrics",
    "vouchers.issuing.alerts:needing_attention": "vouchers.attention",
    "vouchers.issuing.exporting": "vouchers.issuing.exports",
    "vouchers.ledger": "vouchers.wallets.ledger",
    "vouchers.listing": "vouchers.issuing.listing",
    "vouchers.notifications.addresses": "core.webhooks.addresses",
    "vouchers.notifications.log": "vouchers.notifications.listing",
    "vouchers.notifications.part": "vouchers.feature",
    "vouchers.notifications.privacy": "vouchers.personal_data",
    "vouchers.notifications.receivers:refuse_private_url": "core.webhooks.receivers",
    "vouchers.notifications.settings": "vouchers.settings",
    "vouchers.notifications.settings:WEBHOOK_ALLOWED_NETWORKS": "core.webhooks.receivers",
    "vouchers.notifications.telling:timestamp": "core.webhooks.messages",
    "vouchers.notifications.views": "vouchers.views.notifications",
    "vouchers.notifications.webhooks": "core.webhooks.sending",
    "vouchers.spending": "vouchers.redeeming.spending",
    "vouchers.stocking": "vouchers.issuing.stocking",
    "vouchers.tallies": "vouchers.redeeming.tallies",
    "vouchers.wallets": "vouchers.wallets.top_ups",
}

_LEFT = {old.partition(":")[0] for old in MOVES}


def _warn(old: str, new: str) -> None:
    # The warning is filed under the caller's line, which lies beyond the import machinery.
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals["__name__"].startswith((__name__, "importlib")):
        level += "importlib._bootstrap" not in frame.f_code.co_filename
        frame = frame.f_back
    warnings.warn(f"{ROOT}{old} has moved to {ROOT}{new}", DeprecationWarning, stacklevel=level)


def _moved_name(module: ModuleType, name: str) -> Any:
    """The `__getattr__` of every module that has lost names."""
    old = module.__name__.removeprefix(ROOT)
    new = MOVES.get(f"{old}:{name}") or MOVES.get(old)
    if new and name == "__all__":
        kept = (each for each in vars(import_module(ROOT + new)) if each[0] != "_")
        return [*kept, *(key.partition(":")[2] for key in MOVES if key.startswith(f"{old}:"))]
    # `from package import module` asks for an attribute first, and imports only if that fails.
    inside = vars(module).get("__path__", [])
    is_module = f"{old}.{name}" in MOVES or PathFinder.find_spec(name, inside)
    if new and not is_module and not name.startswith("__"):
        path, _, renamed = new.partition(":")
        value = getattr(import_module(ROOT + path), renamed or name)
        _warn(f"{old}.{name}", f"{path}.{renamed or name}")
        return value
    raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")


class _Remaining(SourceFileLoader):
    """A module that is still there, or a package that has taken an old module's path."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_moved_name, module)


class _Gone(Loader):
    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(ROOT)
        vars(module)["__getattr__"] = partial(_moved_name, module)
        _warn(old, MOVES[old])


class OldPaths:
    def find_spec(
        self, name: str, path: Sequence[str] | None, _target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(ROOT) or name.removeprefix(ROOT) not in _LEFT:
            return None
        spec = PathFinder.find_spec(name, path)
        # A folder with no source, which stale bytecode can leave behind, has no origin.
        if spec is None or spec.origin is None:
            return ModuleSpec(name, _Gone(), is_package=True)
        spec.loader = _Remaining(name, spec.origin)
        return spec
