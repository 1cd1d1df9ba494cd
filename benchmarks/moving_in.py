"""Moving in 100,000 holders with the real command, beside importing as many codes."""

import os
import statistics
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import func, select

from benchmarks.imports import SMALL, _add_product, _codes, _import
from benchmarks.report import Row, against_either_side
from tests.support._rig import running_rig
from voucher_app.app import create_app
from voucher_app.cli import voucher
from voucher_app.core.storage.database import db, release
from voucher_app.vending.models import Assignment

ROUNDS = 5
HEADER = "Voucher Code,AMS ID,Name,Email,Order,Assigned,Expires,Revoked"


def run(database: str) -> list[Row]:
    imports, moves = [_import(database, SMALL)[0]], []
    for _ in range(ROUNDS):
        moves.append(_move_in(database))
        imports.append(_import(database, SMALL)[0])
    ratio = against_either_side(moves, imports)
    codes, holders = statistics.median(imports), statistics.median(moves)
    return [
        Row(
            "Moving in 100,000 holders",
            f"{holders:.1f} s against {codes:.2f} s: {ratio:.1f} ×",
            "at most 5 × the import of as many codes",
            ratio <= 5,
        )
    ]


def _record() -> str:
    """A buyer a row, with all that an earlier system keeps of a sale."""
    rows = [HEADER]
    for n, code in enumerate(_codes(SMALL)):
        sold = 1_600_000_000 + 1500 * n
        order = f"{500_000 + n}:{datetime.fromtimestamp(sold, UTC).date()}"
        buyer = f"{1_000_000 + n},Sample Buyer {n},buyer{n}@example.org"
        rows.append(f"{code},{buyer},{order},{sold},2037-06-30,{int(n % 50 == 0)}")
    return "\n".join(rows)


def _move_in(database: str) -> float:
    with running_rig(database) as rig:
        _add_product()
        file = rig.site.instance / "record.csv"
        file.write_text(_record())
        environ = os.environ | rig.site.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
        release()
        output = subprocess.check_output([sys.executable, "-m", __name__, file], env=environ)
        assert db.session.scalar(select(func.count(Assignment.id))) == SMALL, output
        return float(output.split()[-1])


if __name__ == "__main__":
    app = create_app()
    began = time.perf_counter()
    voucher(["holdings", "import", sys.argv[1], "--product", "1"], obj=app, standalone_mode=False)
    print(time.perf_counter() - began)
