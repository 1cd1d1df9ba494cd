"""Slows down guessing without locking out an office, or letting a stranger lock out anyone.

An account is always limited at each network address. The wider limits, on the account from
everywhere and on the address for everyone, spare an account at an address it has signed in from.
"""

from dataclasses import dataclass
from datetime import timedelta

from voucher_app.accounts import settings
from voucher_app.accounts.models import FamiliarPlace, User
from voucher_app.core import clock
from voucher_app.core.storage import sealing
from voucher_app.core.storage.database import db
from voucher_app.core.storage.dialects import upsert
from voucher_app.core.web.throttle import Throttle

FAMILIAR_FOR = timedelta(days=90)

_at_place = Throttle("guess", settings.GUESSES)
_at_account = Throttle("guess-account", settings.GUESSES_PER_ACCOUNT)
_from_address = Throttle("guess-address", settings.GUESSES_PER_ADDRESS)


@dataclass(frozen=True)
class Guess:
    account: str  # counted whether or not it exists, so that a refusal does not tell
    address: str

    def begin(self) -> None:
        """Raises TooMany. The try is counted now, so that parallel ones cannot slip through."""
        familiar = db.session.get(FamiliarPlace, self._place)
        if familiar is None or familiar.expires_at <= clock.now():
            _from_address.check(self.address)
            _at_account.check(self.account)
        _at_place.spend(self._place)

    def was_wrong(self) -> None:
        _at_account.hit(self.account)
        _from_address.hit(self.address)

    def was_not_checked(self) -> None:
        _at_place.give_back(self._place)

    def was_right(self) -> None:
        _at_place.reset(self._place)

    def remember_place(self, user: User) -> None:
        """In the caller's transaction."""
        place = {"user_id": user.id, "expires_at": clock.now() + FAMILIAR_FOR}
        insert = upsert(FamiliarPlace).values(digest=self._place, **place)
        db.session.execute(insert.on_conflict_do_update(index_elements=["digest"], set_=place))

    @property
    def _place(self) -> bytes:
        return sealing.digest("place", f"{self.address} {self.account}")
