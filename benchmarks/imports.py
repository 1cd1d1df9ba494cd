"""Importing 100,000 and 1,000,000 codes with the real command, beside the raw driver."""

import hashlib
import os
import resource
import sqlite3
import statistics
import subprocess
import sys
import time
from base64 import b32encode
from contextlib import closing
from pathlib import Path

import psycopg
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from benchmarks.report import Row, against_either_side
from tests.support._rig import running_rig
from voucher_app.app import create_app
from voucher_app.cli import voucher
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db, is_sqlite, release, transaction
from voucher_app.vending.models import Batch, Lot
from voucher_app.vending.products import editing
from voucher_app.vending.stock import pool
from voucher_app.vending.stock.bulk import COLUMNS

SMALL, LARGE = 100_000, 1_000_000
ROUNDS = 3
MB = 1024 * 1024


def run(database: str) -> list[Row]:
    # In turns, so that a machine that slows down slows both.
    rounds = [(_floor(database), _import(database, SMALL)[0]) for _ in range(ROUNDS)]
    floor, small = map(statistics.median, zip(*rounds, strict=True))
    large, memory, _ = _import(database, LARGE)
    growth = against_either_side([large], [rounds[-1][1], _import(database, SMALL)[0]])
    _, _, waits = _import(database, LARGE, beside_a_writer=True)
    return [
        Row(
            "Import of 100,000 codes",
            f"{small:.2f} s against {floor:.2f} s: {small / floor:.1f} ×",
            "at most 3 × the floor",
            small <= 3 * floor,
        ),
        Row(
            "Import of 1,000,000 codes",
            f"{large:.1f} s: {growth:.1f} ×; {memory / MB:.0f} MB",
            "at most 12 × the time for 100,000; under 500 MB",
            growth <= 12 and memory < 500 * MB,
        ),
        Row(
            "Another writer during that import",
            f"{len(waits)} writes; median {statistics.median(waits) * 1000:.0f} ms, "
            f"longest {max(waits) * 1000:.0f} ms",
            "each within 2 s",
            max(waits) <= 2,
        ),
    ]


def _codes(count: int) -> list[str]:
    letters = b32encode(os.urandom(10 * count)).decode()
    return [letters[start : start + 16] for start in range(0, len(letters), 16)]


def _add_product() -> int:
    return editing.add(COMMAND, editing.Details("Exam", "1", "https://example.org")).id


def _floor(database: str) -> float:
    """Encrypt, digest and insert into the same table in one transaction, with the raw driver."""
    with running_rig(database):
        product_id, codes = _add_product(), _codes(SMALL)
        with transaction():
            lot = Lot(batch=Batch(product_id=product_id), product_id=product_id)
            db.session.add(lot)
        lot_id, url = lot.id, db.engine.url
        cipher, keyed = AESGCM(os.urandom(32)), hashlib.blake2b(key=os.urandom(32), digest_size=16)

        began = time.perf_counter()
        rows = []
        for position, code in enumerate(codes):
            nonce, hasher = os.urandom(12), keyed.copy()
            hasher.update(code.casefold().encode())
            sealed = nonce + cipher.encrypt(nonce, code.encode(), None)
            rows.append((product_id, lot_id, position, sealed, hasher.digest()))
        if is_sqlite():
            with closing(sqlite3.connect(url.database)) as connection, connection:
                connection.executescript("PRAGMA synchronous=FULL; PRAGMA foreign_keys=ON")
                connection.executemany(f"INSERT INTO {COLUMNS} VALUES (?, ?, ?, ?, ?)", rows)
        else:
            address = url.set(drivername="postgresql").render_as_string(hide_password=False)
            with (
                psycopg.connect(address) as connection,
                connection.cursor().copy(f"COPY {COLUMNS} FROM STDIN (FORMAT BINARY)") as copy,
            ):
                copy.set_types(["int8", "int8", "int8", "bytea", "bytea"])
                for row in rows:
                    copy.write_row(row)
        return time.perf_counter() - began


def _import(
    database: str, count: int, beside_a_writer: bool = False
) -> tuple[float, int, list[float]]:
    """Seconds from file to commit, peak bytes of memory, and each wait of the other writer."""
    with running_rig(database) as rig:
        product_id = _add_product()
        file = rig.site.instance / "codes.csv"
        file.write_text("\n".join(["Voucher Code", *_codes(count)]))
        command = [sys.executable, "-m", __name__, str(file)]
        environ = os.environ | rig.site.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
        waits = []
        release()
        with subprocess.Popen(command, env=environ, stdout=subprocess.PIPE, text=True) as child:
            while beside_a_writer and child.poll() is None:
                waits.append(_write_as_a_buyer_would(product_id))
                time.sleep(0.05)
            output = child.communicate()[0]
        assert pool.available(editing.by_serno("1")) == count, output
        seconds, memory = output.split()[-2:]
        return float(seconds), int(memory), waits


def _write_as_a_buyer_would(product_id: int) -> float:
    """A commit under the lock that dispensing takes. On SQLite, tills wait for the same writer."""
    began = time.perf_counter()
    with transaction():
        pool.lock_pools()
        db.session.add(Batch(product_id=product_id))
    return time.perf_counter() - began


def _timed_command(file: str) -> None:
    app = create_app()
    began = time.perf_counter()
    voucher(["codes", "import", file, "--product", "1"], obj=app, standalone_mode=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(time.perf_counter() - began, peak * (1 if sys.platform == "darwin" else 1024))


if __name__ == "__main__":
    _timed_command(sys.argv[1])
