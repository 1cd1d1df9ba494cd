"""QR codes, always dark on white, since scanners need that in a dark theme too."""

import io
from typing import Literal

import segno
from flask import Response
from markupsafe import Markup

ImageKind = Literal["png", "svg"]


def qr_image(content: str, kind: ImageKind) -> bytes:
    image = io.BytesIO()
    segno.make_qr(content, error="m").save(image, kind=kind, scale=8, light="#fff")
    return image.getvalue()


def qr_file(content: str, name: str, kind: ImageKind) -> Response:
    mimetype = "image/png" if kind == "png" else "image/svg+xml"
    response = Response(qr_image(content, kind), mimetype=mimetype)
    response.headers.set("Content-Disposition", "attachment", filename=f"{name}.{kind}")
    return response


def qr_svg(content: str, label: str = "QR code") -> Markup:
    """For use inside a page; it fills the width that its class `qr` is given."""
    # A fixed mask saves trying all eight, which is most of the time on a sheet of hundreds.
    drawing = segno.make_qr(content, error="m", mask=2).svg_inline(
        omitsize=True, light="#fff", svgclass="qr", lineclass=None
    )
    return Markup('<svg role="img" aria-label="{}"').format(label) + Markup(drawing[len("<svg") :])
