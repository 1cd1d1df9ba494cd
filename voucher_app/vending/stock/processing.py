"""The job behind a pending upload: reading it for the preview, and adding it once confirmed."""

import json
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from voucher_app.core import clock
from voucher_app.core.jobs.running import job
from voucher_app.core.refusals import NotFound, Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import find, lock, transaction
from voucher_app.vending.stock import kept_files
from voucher_app.vending.stock.duplicates import AlreadyPooled, Consent, digests_of, find_duplicates
from voucher_app.vending.stock.models import Upload
from voucher_app.vending.stock.preview import preview_of
from voucher_app.vending.stock.reader.results import Question, Reading
from voucher_app.vending.stock.reader.upload import read
from voucher_app.vending.stock.stocking import Stocked, Watcher, serve_buyers, stock


@job("vending.upload", attempts=8)
def process(upload_id: int) -> None:
    upload = find(Upload, upload_id)
    if upload is None or not upload.busy:
        return
    run = _Run(upload)
    # Staff may discard the upload, or have it read another way, at any point.
    with suppress(NotFound):
        if upload.result:
            run.finish(serve_buyers(upload.product, Stocked(**upload.result)))
        elif upload.confirmed_at:
            run.add()
        else:
            run.preview()


class _Run(Watcher):
    def __init__(self, upload: Upload) -> None:
        self.upload, self.product = upload, upload.product
        self.id, self.revision = upload.id, upload.revision
        self.choices = kept_files.choices_of(upload)

    def preview(self) -> None:
        outcome: dict[str, Any]
        try:
            reading = self._read()
            duplicates = find_duplicates(self.product.id, digests_of(reading.codes))
            outcome = {"preview": asdict(preview_of(reading, self.product, duplicates))}
        except Question as asked:
            outcome = {
                "question": {"about": asked.about, "text": asked.message, "options": asked.options}
            }
        except Refusal as refusal:
            outcome = {"refusal": refusal.message}
        with transaction():
            self._held().preview = json.dumps(outcome)

    def add(self) -> None:
        actor = audit.Actor(self.upload.confirmed_by, "page")
        consent = Consent(self.upload.skip_duplicates, self.upload.allow_lookalikes)
        source = self.upload.source
        reading = self._read()
        try:
            result = stock(
                actor,
                self.product.id,
                reading.codes,
                reading.dates,
                source=source,
                consent=consent,
                watcher=self,
            )
        except AlreadyPooled as refusal:
            # The pool may have gained these since the preview.
            preview = asdict(preview_of(reading, self.product, refusal.duplicates))
            with transaction():
                upload = self._held()
                upload.preview = json.dumps({"preview": preview})
                upload.confirmed_at, upload.failure = None, refusal.message
        else:
            self.finish(result)

    def staged(self, done: int, total: int) -> None:
        upload = self._held()
        upload.staged, upload.to_stage = done, total

    def stocked(self, result: Stocked) -> None:
        upload = self._held()
        upload.stocked_at, upload.result, upload.preview = clock.now(), asdict(result), None
        kept_files.drop_file(self.id)

    def finish(self, result: Stocked) -> None:
        with transaction():
            upload = lock(Upload, self.id)
            upload.result, upload.finished_at = asdict(result), clock.now()

    def _read(self) -> Reading:
        return read(kept_files.file_of(self.upload), self.choices)

    def _held(self) -> Upload:
        upload = lock(Upload, self.id)
        if upload.revision != self.revision or upload.stocked_at:
            raise NotFound("The upload has moved on.")
        return upload
