"""The catalogue: one TOML file of bundles, activities, pass types and campaign figures."""

from pathlib import Path

from flask import current_app

from voucher_app.core.settings.config import instance_path
from voucher_app.passes.catalogue.entries import Activity, Bundle, Campaign, Catalogue, PassType
from voucher_app.passes.catalogue.reading import read_catalogue

__all__ = ["Activity", "Bundle", "Campaign", "Catalogue", "PassType", "catalogue", "source"]

SHIPPED = Path(__file__).parent.parent / "catalogue.toml"


def source() -> Path:
    own = instance_path() / "catalogue.toml"
    return own if own.exists() else SHIPPED


def catalogue() -> Catalogue:
    """Read once, at start, so that a half-saved edit cannot break a running site."""
    if "catalogue" not in current_app.extensions:
        current_app.extensions["catalogue"] = read_catalogue(source())
    loaded: Catalogue = current_app.extensions["catalogue"]
    return loaded
