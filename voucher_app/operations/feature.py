"""What operations adds to the site."""

from functools import partial

from flask import current_app

from voucher_app.core.features import Feature, MenuEntry, blueprints_in
from voucher_app.core.web.checklist import site_steps
from voucher_app.operations import attention, personal_data, wording
from voucher_app.operations.health import guards, integrity
from voucher_app.operations.recovery import resuming, trailing
from voucher_app.operations.views import checklist, monitoring, settings


def _keep_the_trail() -> None:
    current_app.extensions["witness"] = trailing.TrailWitness()


FEATURE = Feature(
    connect=[partial(site_steps.connect, checklist.site_steps), _keep_the_trail],
    on_start=[trailing.start],
    blueprints=blueprints_in("voucher_app.operations.views"),
    menu=[
        MenuEntry("staff", "Settings", "settings.edit", "Site", 10),
        MenuEntry("staff", "Audit log", "operations.audit_log", "Site", 60),
        MenuEntry("staff", "Background work", "operations.work", "Site", 70),
        MenuEntry("staff", "Personal data", "operations.personal_data", "Site", 80),
        MenuEntry(
            "staff",
            "After a restore",
            "recovery.after_restore",
            "Site",
            90,
            when=resuming.is_unfinished,
        ),
    ],
    settings=[settings.SUPPORT, settings.MAIL],
    attention=[attention.needs_attention],
    metrics=[monitoring.site_metrics, monitoring.safety_metrics],
    invariants=[
        integrity.the_file_is_sound,
        guards.every_guard_stands,
        integrity.every_secret_opens,
    ],
    wording=wording.WORDING,
    export_person=[personal_data.export_mails],
    erase_person=[personal_data.erase_mails],
)
