"""The least that a redemption can cost: one conditional update and one audit insert."""

import os
import sqlite3
import threading
import time

import psycopg
from flask import Flask, request

TABLES = (
    "CREATE TABLE floor_vouchers (code TEXT PRIMARY KEY, used_at DOUBLE PRECISION)",
    "CREATE TABLE floor_audit (code TEXT, at DOUBLE PRECISION)",
)
POSTGRESQL_URL = os.environ.get("VOUCHER_DATABASE_URL")
_MARK = "%s" if POSTGRESQL_URL else "?"
_UPDATE = f"UPDATE floor_vouchers SET used_at = {_MARK} WHERE code = {_MARK} AND used_at IS NULL"
_INSERT = f"INSERT INTO floor_audit (at, code) VALUES ({_MARK}, {_MARK})"

app = Flask(__name__)
_of_this_thread = threading.local()


def _connect():
    if POSTGRESQL_URL:
        return psycopg.connect(POSTGRESQL_URL)
    path = f"{os.environ['VOUCHER_INSTANCE']}/voucher.sqlite3"
    connection = sqlite3.connect(path, timeout=30, isolation_level="IMMEDIATE")
    connection.execute("PRAGMA synchronous=FULL")
    return connection


@app.post("/redeem")
def redeem():
    if not hasattr(_of_this_thread, "connection"):
        _of_this_thread.connection = _connect()
    connection, values = _of_this_thread.connection, (time.time(), request.json["code_or_link"])
    if redeemed := connection.execute(_UPDATE, values).rowcount:
        connection.execute(_INSERT, values)
    connection.commit()
    return {"success": bool(redeemed)}, 200 if redeemed else 422
