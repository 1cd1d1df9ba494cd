"""What operations adds to the site."""

from voucher_app.core.features import Feature, MenuEntry
from voucher_app.core.pause import is_paused
from voucher_app.operations import attention, commands, integrity, monitoring, privacy, views

FEATURE = Feature(
    blueprints=[views.blueprint, monitoring.blueprint],
    commands=commands.COMMANDS,
    menu=[
        MenuEntry("staff", "Audit log", "operations.audit_log", "Site", 60),
        MenuEntry("staff", "Background work", "operations.work", "Site", 70),
        MenuEntry("staff", "Personal data", "operations.personal_data", "Site", 80),
        MenuEntry(
            "staff", "After a restore", "operations.after_restore", "Site", 90, when=is_paused
        ),
    ],
    attention=[attention.needs_attention],
    metrics=[monitoring.site_metrics],
    invariants=[integrity.the_file_is_sound, integrity.every_secret_opens],
    export_person=[privacy.export_mails],
    erase_person=[privacy.erase_mails],
)
