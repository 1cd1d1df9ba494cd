"""Read a catalogue, and say where each mistake in it is."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from marshmallow import ValidationError

from voucher_app.core.refusals import Misconfigured
from voucher_app.passes.catalogue.entries import Catalogue
from voucher_app.passes.catalogue.rules import Mistake, mistakes_in
from voucher_app.passes.catalogue.shape import CatalogueFile
from voucher_app.sheets.text import Unreadable, decode

LARGEST_FILE = 1_000_000
# marshmallow files errors under these as well, but they are not keys of the file.
_NOT_KEYS = ("key", "value", "_schema")


def read_catalogue(path: Path) -> Catalogue:
    try:
        text = text_of(path)
        tables = tomllib.loads(text)
    except (OSError, ValueError, RecursionError, Unreadable) as problem:
        raise Misconfigured(f"The catalogue {path} cannot be read: {problem}") from None
    try:
        catalogue: Catalogue = CatalogueFile().load(tables)
        mistakes = list(mistakes_in(catalogue))
    except ValidationError as invalid:
        mistakes = list(_flattened(invalid.messages))
    if mistakes:
        lines = [f"  {place}{_line_of(place, text)}: {words}" for place, words in mistakes]
        raise Misconfigured("\n".join([f"The catalogue {path} needs mending:", *lines]))
    return catalogue


def text_of(path: Path) -> str:
    """UTF-8, or the UTF-16 that a redirection in PowerShell writes. A code page is not guessed."""
    if path.stat().st_size > LARGEST_FILE:
        raise ValueError("It is larger than 1 MB.")
    data = path.read_bytes()
    text, code_page = decode(data)
    if code_page:
        text = data.decode(errors="replace")
    before, broken, _ = text.partition("\ufffd")
    if broken:
        line = before.count("\n") + 1
        raise ValueError(f"Line {line} has a character in another encoding. Save it as UTF-8.")
    if not text.strip():
        raise ValueError("It is empty. Delete it to go back to the shipped one.")
    return text


def _flattened(messages: Any, *keys: str) -> Iterator[Mistake]:
    if isinstance(messages, dict):
        for key, inner in messages.items():
            yield from _flattened(inner, *keys, *([] if key in _NOT_KEYS else [str(key)]))
    else:
        yield ".".join(keys), " ".join(messages)


def _line_of(place: str, text: str) -> str:
    """The line of the key, or else of its table. tomllib keeps no positions."""
    table, found = "", ""
    for number, line in enumerate(text.splitlines(), 1):
        if header := re.match(r"\s*\[+([\w.-]+)\]", line):
            here = table = f"{header[1]}."
        elif key := re.match(r"\s*([\w.-]+)\s*=", line):
            here = f"{table}{key[1]}."
        else:
            continue
        if f"{place}.".startswith(here):
            found = f" (line {number})"
    return found
