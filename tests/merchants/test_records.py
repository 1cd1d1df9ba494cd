import pytest
from sqlalchemy import text

from tests.support import on_both_databases
from voucher_app.core.features import Person
from voucher_app.core.metrics import tallies
from voucher_app.core.storage.database import db, transaction
from voucher_app.demo.samples import Sample
from voucher_app.demo.samples import merchants as samples
from voucher_app.merchants import metrics, personal_data
from voucher_app.merchants.activation import listing


@pytest.mark.parametrize(
    ("damage", "finding"),
    [
        ("UPDATE activation_codes SET used_count = 1", "used_count 1 but 0 approved"),
        ("UPDATE activation_codes SET held_count = 0", "held_count 0 but 1 pending"),
        ("UPDATE activation_codes SET redeemed_count = 2", "redeemed_count 2 but 1"),
        ("UPDATE activation_codes SET failed_count = 1", "failed_count 1 but 0"),
        (
            "UPDATE activation_totals SET waiting = 0",
            "but the codes add up to (1, 1, 0)",
        ),
        ("UPDATE merchants SET device_limit = 1", "2 devices, over its limit of 1"),
        ("UPDATE branches SET closed_at = '2026-01-01'", "no open branch"),
        ("UPDATE merchant_members SET removed_at = joined_at", "works for no merchant"),
    ],
)
def test_the_check_finds_damaged_records(site, brand, platform, damage, finding):
    platform.apply(platform.create(max_uses=5))
    assert site.violations() == []

    with transaction():
        db.session.execute(text(damage))

    assert finding in " ".join(site.violations())


@on_both_databases
def test_erasing_a_person_blanks_them_and_keeps_the_counts_whole(site, brand, platform):
    code = platform.create()
    platform.apply(code, brand.staff_email)
    person = Person(brand.staff_id, (brand.staff_email,), None)
    assert [len(rows) for rows in personal_data.export(person).values()] == [1, 1, 1]

    with transaction():
        personal_data.erase(person)

    tables = ("signups", "activation_code_usages", "merchant_members")
    left = repr([db.session.execute(text(f"SELECT * FROM {table}")).all() for table in tables])
    assert not any(trace in left for trace in (brand.staff_email, "Sample Cashier", "+1202"))
    assert platform.apply(code).activation_code_id == code["id"]
    assert site.violations() == []


def test_metrics_count_applications_attempts_and_merchants(site, brand, platform):
    platform.apply({"code": "UNKNOWN"})

    found = {(m.name, *m.labels.values()): m.value for m in (*metrics.metrics(), *tallies())}

    assert found == {
        ("signups_pending",): 1,
        ("merchants", "active"): 1,
        ("merchants", "suspended"): 0,
        ("activation_attempts", "failed_invalid"): 1,
    }


def test_the_sample_data_is_sound_and_shows_most_statuses(site):
    samples.add(Sample(store=None))

    assert len({code.status for code in db.session.scalars(listing.codes())}) == 6
    assert site.violations() == []
