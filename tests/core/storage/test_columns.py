from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from sqlalchemy.dialects import sqlite

from voucher_app.core.storage.columns import UtcDateTime

SQLITE = sqlite.dialect()
FIRST, LAST = map(datetime.fromisoformat, ("0001-01-02", "9999-12-30"))
ZONES = st.integers(-720, 840).map(lambda minutes: timezone(timedelta(minutes=minutes)))
write = UtcDateTime().dialect_impl(SQLITE).bind_processor(SQLITE)


@given(st.datetimes(FIRST, LAST, timezones=ZONES))
@example(datetime(2030, 1, 31, tzinfo=UTC))
def test_sqlite_gets_a_time_as_every_release_wrote_it(moment):
    """It compares times as text."""
    assert write(moment) == sqlite.DATETIME().bind_processor(SQLITE)(moment.astimezone(UTC))


def test_a_time_without_a_zone_is_not_stored():
    with pytest.raises(ValueError, match="must carry its zone"):
        write(datetime.fromisoformat("2030-01-31"))
