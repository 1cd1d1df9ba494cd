import pytest
from sqlalchemy import text

from tests.support import on_both_databases, on_postgresql
from voucher_app.core.storage.database import Model, db, transaction
from voucher_app.operations.health.guards import every_guard_stands


def run(*statements):
    with transaction():
        for statement in statements:
            db.session.execute(text(statement))


@on_both_databases
def test_the_check_names_a_missing_guard_index_and_trigger(site, database):
    assert site.violations() == []
    where = " ON audit_entries" if database == "postgresql" else ""
    run("DROP INDEX uq_assignments_code", f"DROP TRIGGER audit_entries_kept{where}")
    run("CREATE INDEX uq_assignments_code ON assignments (code_id)")
    checked = site.run("check", "--records-only")
    assert checked.exit_code == 1
    assert "The unique index uq_assignments_code of assignments is missing." in checked.stdout
    assert "The trigger audit_entries_kept of audit_entries is missing" in checked.stdout


@on_both_databases
def test_a_table_that_was_copied_without_its_constraint_is_noticed(site):
    run("CREATE TABLE copy AS SELECT * FROM outbox", "DROP TABLE outbox")
    run("ALTER TABLE copy RENAME TO outbox")
    assert list(every_guard_stands()) == [
        "The unique constraint on kind, subject_id of outbox is missing."
    ]


@on_postgresql
def test_a_disabled_trigger_guards_nothing(site):
    run("ALTER TABLE audit_entries DISABLE TRIGGER audit_entries_kept")
    assert len(list(every_guard_stands())) == 1


@pytest.mark.parametrize(
    "database", ["sqlite", pytest.param("postgresql", marks=pytest.mark.whole_site)]
)
def test_a_code_of_any_kind_that_was_swapped_for_another_is_noticed(site, samples):
    tables = [t.name for t in Model.metadata.tables.values() if {"code", "digest"} <= {*t.c.keys()}]
    for table in tables:
        run(f"UPDATE {table} SET code = (SELECT code FROM {table} WHERE id = 1) WHERE id = 2")
    found = [each for each in site.violations() if "does not match its digest" in each]
    assert len(found) == len(tables) >= 4
    assert "Pool code 2 holds a code that does not match its digest." in found
