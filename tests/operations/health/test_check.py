import re
from functools import partial
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import text

from tests.support import free_port, on_both_databases
from voucher_app.core.jobs import sweep
from voucher_app.core.metrics import tally
from voucher_app.core.storage.database import db, transaction
from voucher_app.operations.health.integrity import audit_daily


def spoil_a_code():
    with transaction():
        db.session.execute(text("UPDATE pool_codes SET code = :junk WHERE id = 2"), {"junk": b"x"})


@on_both_databases
def test_a_running_site_passes_and_a_code_that_cannot_be_unsealed_fails(site, inbox, samples):
    site.start_worker()
    checked = site.run("check")
    assert checked.exit_code == 0, checked.stdout
    for part in ("settings", "redis", "worker", "mail", "database", "records"):
        assert re.search(f"^ok +{part}", checked.stdout, re.MULTILINE)
    spoil_a_code()
    checked = site.run("check")
    assert checked.exit_code == 1
    assert "1 value of pool_codes.code cannot be unsealed (rows 2)" in checked.stdout


def test_each_part_that_is_down_is_named(site, monkeypatch):
    monkeypatch.setattr(sweep, "worker_answers", partial(sweep.worker_answers, 0.1))
    site.configure(SMTP_URL=f"smtp://127.0.0.1:{free_port()}", SMPT_URL="x")
    checked = site.run("check")
    assert checked.exit_code == 1
    assert "No worker answers" in checked.stdout
    assert "The mail server could not be reached" in checked.stdout
    assert "VOUCHER_SMPT_URL is not a setting" in checked.stdout
    site.configure(REDIS_URL=f"unix://{site.instance}/nothing-here")
    del site.app.extensions["redis"]
    assert "Redis does not answer" in site.run("check").stdout


def test_the_daily_audit_tells_the_admins_only_of_problems(site, samples):
    admin = site.client("admin")
    mails = len(site.mails())
    audit_daily()
    assert len(site.mails()) == mails
    spoil_a_code()
    audit_daily()
    assert admin.user.email in site.mails()[-1].recipients
    assert "cannot be unsealed" in site.mails()[-1].text
    assert "The audit found 1 problem" in admin.get("/", follow_redirects=True).words


def test_metrics_need_the_metrics_key_or_a_staff_key(site):
    assert site.client("admin").get("/metrics").status_code == 401
    assert site.api("guest").get("/metrics").status_code == 401
    assert site.api(key=" ").get("/metrics").status_code == 401
    assert site.api("staff").get("/metrics").status_code == 200
    site.configure(METRICS_KEY="for-prometheus")
    assert site.api(key="for-prometheus").get("/metrics").status_code == 200
    assert site.api(key="for-prometheus").get("/api/v1/bundle").status_code == 401


@on_both_databases
def test_every_metric_that_an_alert_rule_names_is_served(site, samples):
    site.configure(REPLICA_URL=f"file://{site.instance}/replica")
    tally("till_redemptions", result="not_found")
    families = text_string_to_metric_families(site.api("staff").get("/metrics").text)
    served = {sample.name for family in families for sample in family.samples}
    rules = (Path(__file__).parents[3] / "deploy" / "alerts.yml").read_text()
    assert set(re.findall(r"\bvoucher_\w+", rules)) - served == set()
