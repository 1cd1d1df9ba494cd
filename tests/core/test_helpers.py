import json
import logging
from datetime import UTC, date, datetime

import pytest

from voucher_app.core import clock
from voucher_app.core.logs import JsonFormatter
from voucher_app.core.refusals import TooMany
from voucher_app.core.web import filters
from voucher_app.core.web.downloads import csv_chunks
from voucher_app.core.web.throttle import Throttle


def test_times_read_in_the_sites_zone(site):
    assert filters.when(datetime(2026, 12, 21, 20, 4, tzinfo=UTC)) == "12/21/2026 03:04pm"
    assert filters.when(datetime(2026, 7, 1, 4, 0, tzinfo=UTC)) == "07/01/2026 12:00am"


def test_a_date_lasts_through_its_end_in_the_sites_zone(site):
    assert clock.end_of_day(date(2027, 3, 14)) == datetime(2027, 3, 15, 3, 59, 59, 999999, UTC)
    assert clock.end_of_day(date.max).year == 9999


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1"])
def test_an_exported_cell_is_never_a_formula(text):
    assert "".join(csv_chunks(["a"], [[text], [-1]])) == f"\ufeffa\r\n'{text}\r\n-1\r\n"


def test_a_log_line_is_json_without_query_strings():
    record = logging.makeLogRecord({"msg": "GET /bundles?pass=a-b-c-d failed", "job": "x"})
    line = json.loads(JsonFormatter().format(record))
    assert (line["message"], line["job"]) == ("GET /bundles?… failed", "x")


def test_a_request_is_logged_by_its_route_with_the_id_that_the_caller_gets(site, caplog):
    caplog.handler.setFormatter(JsonFormatter())
    with caplog.at_level(logging.INFO):
        reply = site.client().get("/nadca-vouchers/7?code=SECRET")
    line = json.loads(caplog.text.splitlines()[-1])
    assert line["request_id"] == reply.headers["X-Request-Id"]
    assert line["route"].startswith("/nadca-vouchers/<")
    assert "SECRET" not in caplog.text


@pytest.mark.parametrize("redis_is_up", [True, False])
def test_a_limit_holds_with_or_without_redis(site, redis_is_up):
    if not redis_is_up:
        site.configure(REDIS_URL=f"unix://{site.instance}/nothing-here")
        del site.app.extensions["redis"]
    guesses = Throttle("test", "2/minute")
    guesses.spend("one")
    guesses.spend("one")
    guesses.spend("another")
    with pytest.raises(TooMany) as refusal:
        guesses.spend("one")
    assert 0 < refusal.value.retry_after <= 60
    guesses.reset("one")
    guesses.spend("one")


@pytest.mark.parametrize(
    ("body", "status"),
    [
        pytest.param("[" * 100_000, 422, id="nested past the parser"),
        pytest.param("[" * 40 + "]" * 40, 422, id="nested past the limit"),
        pytest.param('{"code": "a\\u0000"}', 422, id="NUL"),
        pytest.param('{"code": "\\ud800"}', 422, id="half a character"),
        pytest.param('{"code": 1e999}', 422, id="infinite"),
        pytest.param('{"code": ' + "9" * 5000 + "}", 422, id="endless number"),
        pytest.param('{"code": "' + "a" * 2_000_000 + '"}', 413, id="too large"),
    ],
)
def test_json_past_a_limit_is_refused(site, body, status):
    reply = site.api("guest").post("/api/v1/pass", data=body, content_type="application/json")
    assert reply.status_code == status
