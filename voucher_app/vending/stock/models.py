"""Uploads on their way into a pool, and codes kept out of one. Nothing here is stock."""

from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from voucher_app.core import clock
from voucher_app.core.storage.database import Model, Sealed
from voucher_app.vending.models import PoolCode, Product


class Staging(Model):
    """A batch whose codes are still being written, or were when its process died."""

    __tablename__ = "stagings"

    batch_id: Mapped[int] = mapped_column(ForeignKey("batches.id"), primary_key=True)
    # Known only to the process that writes the batch. Null once that has given up or gone silent.
    token: Mapped[str | None]
    alive_at: Mapped[datetime] = mapped_column(default=clock.now)


class Upload(Model):
    """A file between the form and the pool: read, previewed, confirmed, finished."""

    __tablename__ = "uploads"

    id: Mapped[int] = mapped_column(primary_key=True)
    product_id: Mapped[int] = mapped_column(ForeignKey("products.id"))
    created_by: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    created_at: Mapped[datetime] = mapped_column(default=clock.now, index=True)
    source: Mapped[str]
    size: Mapped[int]  # in bytes
    choices: Mapped[dict[str, Any]]
    # Changes with every new reading, so that only what was previewed can be confirmed.
    revision: Mapped[str]
    preview: Mapped[str | None] = mapped_column(Sealed)  # JSON; null while the file is read
    failure: Mapped[str | None]  # why the last confirmation added nothing

    confirmed_at: Mapped[datetime | None]
    confirmed_by: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    skip_duplicates: Mapped[bool] = mapped_column(default=False)
    allow_lookalikes: Mapped[bool] = mapped_column(default=False)
    staged: Mapped[int] = mapped_column(default=0)
    to_stage: Mapped[int] = mapped_column(default=0)

    stocked_at: Mapped[datetime | None]
    result: Mapped[dict[str, Any] | None]
    finished_at: Mapped[datetime | None]  # once the waiting buyers have been served too

    product: Mapped[Product] = relationship()

    @property
    def busy(self) -> bool:
        """Being read, or being added."""
        return not self.finished_at and (self.preview is None or self.confirmed_at is not None)


class RememberedAnswers(Model):
    """Which rows of a product's files staff have said to take. Sealed, as it quotes the files."""

    __tablename__ = "remembered_answers"

    product_id: Mapped[int] = mapped_column(ForeignKey("products.id"), primary_key=True)
    answers: Mapped[str] = mapped_column(Sealed)  # JSON: by heading, the values taken and refused


class UploadPart(Model):
    """A piece of the uploaded file, kept only until its codes are in the pool."""

    __tablename__ = "upload_parts"

    id: Mapped[int] = mapped_column(primary_key=True)
    upload_id: Mapped[int] = mapped_column(ForeignKey("uploads.id"), index=True)
    content: Mapped[str] = mapped_column(Sealed)  # Base64


class SetAside(Model):
    """A code that is off sale with no known holder. The row goes if one turns up, or none is."""

    __tablename__ = "set_aside_codes"

    code_id: Mapped[int] = mapped_column(ForeignKey("pool_codes.id"), primary_key=True)
    set_aside_at: Mapped[datetime] = mapped_column(default=clock.now)
    archived_at: Mapped[datetime | None]

    code: Mapped[PoolCode] = relationship(lazy="joined")
