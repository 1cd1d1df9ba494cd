"""The small Flask app that each stand-in starts from, apart from the site's own."""

from pathlib import Path

from flask import Flask

_PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package once installed from a wheel; beside it in a checkout.
_ROOT = _PACKAGE if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent


def stand_in_app(name: str) -> Flask:
    """An app whose pages can extend `demo/stand_in.html`."""
    return Flask(name, template_folder=_ROOT / "templates", static_folder=_ROOT / "static" / "demo")
