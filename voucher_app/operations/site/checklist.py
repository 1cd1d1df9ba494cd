"""The operator's part of a new site's checklist."""

from voucher_app.core.settings.config import current_config, instance_path
from voucher_app.core.settings.site import KEYS
from voucher_app.core.storage import audit, disk
from voucher_app.core.storage.database import lock_name, sqlite_file, transaction
from voucher_app.core.web.checklist import VOUCHED
from voucher_app.operations.recovery import backup, keeping, replica
from voucher_app.operations.settings import REPLICA_URL, backup_folder


def keys_are_kept_elsewhere() -> bool:
    return bool(KEYS.value) or backup.KEYS_COPIED.get()


def backups_leave_the_disk() -> bool:
    config = current_config()
    home = disk.mount_of(sqlite_file(config) or instance_path())
    folder = replica.local_folder(REPLICA_URL.value or "")
    away = folder is None or disk.mount_of(folder) != home
    if replica.is_wanted(config) and away and replica.lag() is not None:
        return True
    return disk.mount_of(backup_folder()) != home and bool(keeping.kept())


def vouch(actor: audit.Actor, step: str) -> None:
    """An admin's word, for what the site cannot see."""
    with transaction():
        lock_name("checklist")
        if step not in (earlier := VOUCHED.get()):
            VOUCHED.set([*earlier, step])
            audit.record(actor, "checklist.vouched", step=step)
