import re

from voucher_app.core.settings.config import Setting


def _path(value: str) -> str:
    path = "/" + value.strip().strip("/")
    if not re.fullmatch(r"(/[\w.~-]+)+", path, re.ASCII):
        raise ValueError("must be a path such as /exam-vouchers")
    return path


# Where the public landing and purchase pages live.
LANDING_PREFIX = Setting("LANDING_PREFIX", _path, default="/nadca-vouchers")
