"""What every feature's export of a person is made with."""

from collections.abc import Iterable
from typing import Any


def fields_of(row: object, names: str) -> dict[str, Any]:
    """`names` are attributes, with spaces between."""
    return {name: getattr(row, name) for name in names.split()}


def fields_of_each(rows: Iterable[object], names: str) -> list[dict[str, Any]]:
    return [fields_of(row, names) for row in rows]
