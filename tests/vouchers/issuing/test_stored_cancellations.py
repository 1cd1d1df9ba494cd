"""Sold vouchers that the first release let a merchant cancel in silence."""

from sqlalchemy import create_engine, select, text

from voucher_app.core.jobs.outbox import OwedWork, is_due
from voucher_app.core.storage.schema import upgrade_schema
from voucher_app.vouchers.issuing.closing import tell_of_cancelled

STORED = """
INSERT INTO merchants (id, name, plan_id, created_at, modules, premium_features)
VALUES (7, 'Sample Coffee', 'trial', :day, '[]', '[]');
INSERT INTO products (id, title, serno, landing_copy, registration_url, instructions, threshold,
                      min_days_left, active, created_at)
VALUES (1, 'Gift card', '1', '', 'https://example.org', '', 0, 0, true, :day);
INSERT INTO batches (id, product_id, source, size, created_at)
VALUES (1, 1, '', 1, :day), (2, 1, '', 1, :day);
INSERT INTO voucher_batches (id, pool_batch_id, merchant_id, kind, count, prepared, description,
                             meta, inputs, created_at, moved_at)
VALUES (1, 1, 7, 'till', 1, 1, '', '{}', '[]', :day, :day),
       (2, 2, 7, 'till', 1, 1, '', '{}', '[]', :day, :day),
       (3, NULL, 7, 'till', 1, 1, '', '{}', '[]', :day, :day);
INSERT INTO vouchers (batch_id, code, digest, merchant_id, kind, created_at, outcome, closed_at)
VALUES (1, 'a', 'a', 7, 'till', :day, 'cancelled', :day),
       (2, 'b', 'b', 7, 'till', :day, NULL, NULL),
       (3, 'c', 'c', 7, 'till', :day, 'cancelled', :day)
"""


def test_the_upgrade_owes_word_of_each_stocked_batch_that_has_one(site, tmp_path):
    engine = create_engine(f"sqlite:///{tmp_path / 'released.sqlite3'}")
    upgrade_schema("0001", engine)
    with engine.begin() as stored:
        for statement in STORED.split(";"):
            stored.execute(text(statement), {"day": "2026-01-01 12:00:00"})

    upgrade_schema("head", engine)

    owed = select(OwedWork.subject_id).where(OwedWork.kind == tell_of_cancelled.name, is_due())
    with engine.connect() as upgraded:
        assert upgraded.scalars(owed).all() == [1]
    engine.dispose()
