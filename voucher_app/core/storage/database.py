"""The database, and the one way to write to it: `with transaction():`."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeVar

from flask import Flask, current_app, g
from flask_sqlalchemy import SQLAlchemy
from flask_sqlalchemy.session import Session
from sqlalchemy import (
    JSON,
    Connection,
    Engine,
    MetaData,
    Table,
    Text,
    event,
    func,
    literal,
    make_url,
    select,
)
from sqlalchemy.exc import OperationalError, SQLAlchemyError
from sqlalchemy.orm import DeclarativeBase

from voucher_app.core.refusals import NotFound
from voucher_app.core.settings.config import Config
from voucher_app.core.settings.site import DATABASE_URL
from voucher_app.core.storage import writers
from voucher_app.core.storage.columns import LARGEST_ID, BigId, Sealed, UtcDateTime
from voucher_app.core.storage.engine import engine_options

# What a module of models needs, so that it has one import.
__all__ = ["BigId", "Model", "Sealed", "engine_options"]

M = TypeVar("M", bound="Model")
T = TypeVar("T")


class Model(DeclarativeBase):
    if TYPE_CHECKING:
        __table__: ClassVar[Table]

    # Named constraints, so that later migrations can alter them on SQLite too.
    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ck": "ck_%(table_name)s_%(constraint_name)s",
            "fk": "fk_%(table_name)s_%(column_0_N_name)s",
            "pk": "pk_%(table_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[object, object]] = {
        int: BigId,
        str: Text,
        datetime: UtcDateTime,
        dict[str, Any]: JSON(none_as_null=True),
        list[str]: JSON(none_as_null=True),
        list[Any]: JSON(none_as_null=True),
    }


@dataclass
class _Open:
    """What the open transaction still has to do. It is kept in `g`."""

    connection: Connection
    last_steps: dict[Callable[[list[Any]], None], list[Any]] = field(default_factory=dict)
    afterwards: list[Callable[[], object]] = field(default_factory=list)
    answers: dict[Callable[[], object], Any] = field(default_factory=dict)


class Witness(Protocol):
    """Keeps the trail. It is the application's extension "witness"."""

    def begin(self) -> None: ...

    def note(self, connection: Connection) -> Callable[[], None] | None:
        """Just before the commit. Gives what must be done first after it."""


class _Session(Session):
    def get_bind(self, *_: object, **about: object) -> Engine | Connection:
        if getattr(about.get("clause"), "is_dml", False):
            _open_transaction()  # which refuses a write outside one
        return db.engine


db = SQLAlchemy(
    metadata=Model.metadata, session_options={"class_": _Session, "expire_on_commit": False}
)


def database_url(config: Config) -> str:
    return config[DATABASE_URL] or f"sqlite:///{config.instance / 'voucher.sqlite3'}"


def sqlite_file(config: Config) -> Path | None:
    url = make_url(database_url(config))
    # A relative path is relative to the instance, as Flask-SQLAlchemy has it.
    return config.instance / (url.database or "") if url.get_backend_name() == "sqlite" else None


def init_database(app: Flask, config: Config) -> None:
    app.config["SQLALCHEMY_DATABASE_URI"] = url = database_url(config)
    app.config["SQLALCHEMY_ENGINE_OPTIONS"] = engine_options(url)
    db.init_app(app)
    app.teardown_request(lambda _error: stop_reading())
    app.teardown_appcontext(_end_session)  # it runs before Flask-SQLAlchemy's own


def _end_session(_error: BaseException | None) -> None:
    """A connection that was lost after the last read must not spoil a finished answer."""
    with suppress(OperationalError):
        db.session.remove()


def stop_reading() -> None:
    """Ends a request's or a job's reading. A rollback would drop psycopg's prepared statements."""
    if db.session().in_transaction() and "transaction" not in g:
        with suppress(SQLAlchemyError):
            (db.session.rollback if _has_changes() else db.session.commit)()


def _has_changes() -> bool:
    session = db.session()
    return bool(session.new or session.dirty or session.deleted)


def is_sqlite() -> bool:
    return db.engine.dialect.name == "sqlite"


@contextmanager
def transaction() -> Iterator[None]:
    """Commit on the way out, or undo everything. Rows loaded earlier are read afresh inside."""
    if "transaction" in g:
        raise RuntimeError("One use case, one transaction: this one is already open.")
    if _has_changes():
        raise RuntimeError("Rows were changed before the transaction began.")
    witness: Witness | None = current_app.extensions.get("witness")
    if witness:
        witness.begin()
    session = db.session()
    session.expire_all()
    connection = session.connection()
    with writers.turn(connection) as waited:
        state = g.transaction = _Open(connection)
        try:
            writers.take_database(connection, waited)
            if first_step := g.get("first_step"):
                first_step()
            yield
            while state.last_steps:  # a step may ask for further ones
                session.flush()
                step = next(iter(state.last_steps))
                step(state.last_steps.pop(step))
            session.flush()
            if witness and (tell := witness.note(connection)):
                state.afterwards.insert(0, tell)
            session.commit()
        except BaseException:
            session.rollback()
            raise
        finally:
            del g.transaction
    for callback in state.afterwards:
        callback()


def begin_with(step: Callable[[], None] | None) -> None:
    """Have this request's transactions start with `step`, until it is set to None."""
    g.first_step = step


def begin_next_with(step: Callable[[], None]) -> None:
    """Have the request's next transaction start with `step`, after whatever all of them do."""
    usual = g.get("first_step")

    def both() -> None:
        begin_with(usual)
        if usual:
            usual()
        step()

    begin_with(both)


def _open_transaction() -> _Open:
    state: _Open | None = g.get("transaction")
    if state is None:
        raise RuntimeError("This must happen inside `with transaction():`.")
    return state


def writing() -> Connection:
    """The open transaction's connection, for a statement that needs nothing of the session's."""
    return _open_transaction().connection


def before_commit(step: Callable[[list[T]], None], item: T) -> None:
    """Gather items through the transaction, and call `step` once with all of them at its end."""
    _open_transaction().last_steps.setdefault(step, []).append(item)


def after_commit(callback: Callable[[], object]) -> None:
    _open_transaction().afterwards.append(callback)


def once_a_transaction(read: Callable[[], T]) -> T:
    """For what no lock guards, and the transaction does not change. Outside one, read afresh."""
    answers = _open_transaction().answers if "transaction" in g else {}
    if read not in answers:
        answers[read] = read()
    found: T = answers[read]
    return found


@event.listens_for(db.session, "before_flush")
def _refuse_stray_flush(*_: object) -> None:
    _open_transaction()


def release() -> None:
    """Give the connection back before waiting on the network. Loaded rows stay readable."""
    if "transaction" in g:
        raise RuntimeError("No network call may happen inside a transaction.")
    db.session.commit()


@contextmanager
def snapshot() -> Iterator[None]:
    """Every read inside sees the database as it was at one moment. Writers carry on."""
    release()
    db.session.expire_all()
    begin = "BEGIN" if is_sqlite() else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"
    db.session.connection().exec_driver_sql(begin)
    try:
        yield
    finally:
        db.session.rollback()


def find(model: type[M], row_id: int) -> M | None:
    return db.session.get(model, row_id) if 0 <= row_id <= LARGEST_ID else None


def get(model: type[M], row_id: int) -> M:
    row = find(model, row_id)
    if row is None:
        raise _missing(model, row_id)
    return row


def lock(model: type[M], row_id: int) -> M:
    """The row as it is now, held until the transaction ends."""
    _open_transaction()
    db.session.flush()
    row = None
    if 0 <= row_id <= LARGEST_ID:
        # FOR NO KEY UPDATE: other transactions can still add rows that refer to this one.
        held = {"key_share": True, "of": model}
        row = db.session.get(model, row_id, with_for_update=held, populate_existing=True)
    if row is None:
        raise _missing(model, row_id)
    return row


def lock_name(name: str) -> None:
    """Hold a name until the transaction ends, for what has no row of its own."""
    _open_transaction()
    if not is_sqlite():
        key = int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), signed=True)
        db.session.execute(select(func.pg_advisory_xact_lock(literal(key, BigId))))


def _missing(model: type[Model], row_id: int) -> NotFound:
    noun = "".join(f" {c.lower()}" if c.isupper() else c for c in model.__name__)
    return NotFound(f"There is no{noun} with the id {row_id}.")
