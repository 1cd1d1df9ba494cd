"""Creating or upgrading an instance."""

from voucher_app.core import sealing
from voucher_app.core.config import current_config
from voucher_app.core.database import db
from voucher_app.core.instance import KEY_CHECKS, adopt_keys, require_keys, stored_revision
from voucher_app.core.schema import upgrade_schema


def migrate() -> None:
    config = current_config()
    config.instance.mkdir(mode=0o700, parents=True, exist_ok=True)
    checks = KEY_CHECKS.get() if stored_revision() else {}
    if checks:
        require_keys(checks)
    elif not sealing.has_keys(config):
        sealing.write_keys(config.instance, sealing.new_key(1))
    db.session.rollback()
    upgrade_schema()
    adopt_keys()
