from flask import Response

from voucher_app.core.web.qr import ImageKind, qr_file
from voucher_app.passes.invitations.models import Pass

__all__ = ["ImageKind", "qr_download"]


def qr_download(shown: Pass, kind: ImageKind) -> Response:
    return qr_file(shown.url, f"pass-{shown.id}", kind)
