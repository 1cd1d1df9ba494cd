from typing import Literal

from flask import Response

from voucher_app.core.web.qr import qr_image
from voucher_app.passes.invitations.models import Pass

ImageKind = Literal["png", "svg"]


def qr_download(shown: Pass, kind: ImageKind) -> Response:
    mimetype = "image/png" if kind == "png" else "image/svg+xml"
    response = Response(qr_image(shown.url, kind), mimetype=mimetype)
    response.headers.set("Content-Disposition", "attachment", filename=f"pass-{shown.id}.{kind}")
    return response
