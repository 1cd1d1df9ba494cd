"""What staff must know about the site itself."""

from voucher_app.core.features import Attention


def staff_notices() -> list[Attention]:
    return []
