"""XML in and out, within limits: a reply is never trusted to be small, flat or well formed."""

import re
from xml.etree.ElementTree import Element, ParseError, SubElement, TreeBuilder, tostring

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

MAX_BYTES = 10 * 1024 * 1024
MAX_DEPTH = 20
MAX_ELEMENTS = 300_000
MAX_QUEUED = 500_000
MAX_TABLES = 100

_DROPPED = Element("dropped")
_NOT_XML_TEXT = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class Unreadable(Exception):
    """Says what is wrong with a reply, without quoting it."""


def can_carry(text: str) -> bool:
    """XML has no way to write control characters or half a surrogate pair."""
    return not _NOT_XML_TEXT.search(text)


def write(root: str, children: dict[str, str]) -> str:
    document = Element(root)
    for name, value in children.items():
        SubElement(document, name).text = value
    return '<?xml version="1.0" encoding="UTF-8"?>' + tostring(document, encoding="unicode")


def read(body: bytes, tree: "BoundedTree | None" = None) -> Element:
    tree = tree or BoundedTree()
    if len(body) > tree.max_bytes:
        raise Unreadable(f"it is larger than {tree.max_bytes // 2**20} MB")
    parser = DefusedXMLParser(target=tree, forbid_dtd=True)
    try:
        parser.feed(_decoded(body))
        root: Element = parser.close()
    except DefusedXmlException:
        raise Unreadable("it is a web page, or XML with a document type") from None
    except (ParseError, LookupError, ValueError):
        raise Unreadable("it is not well-formed XML") from None
    return root


def _decoded(body: bytes) -> bytes | str:
    """Leave the bytes to the parser, but for two habits of Oracle's web gateway.

    It may print blank lines before the declaration, and Windows-1252 whatever it declares.
    """
    if body.startswith((b"\xff\xfe", b"\xfe\xff")):
        return body
    body = body.lstrip()
    try:
        body.decode()
    except UnicodeDecodeError:
        return body.decode("cp1252", errors="replace")
    return body


class BoundedTree(TreeBuilder):
    max_bytes = MAX_BYTES
    _depth = 0
    _elements = 0

    def start(self, tag: str, attrs: dict[str, str], /) -> Element:
        self._depth += 1
        self._elements += 1
        if self._depth > MAX_DEPTH:
            raise Unreadable(f"it nests deeper than {MAX_DEPTH} levels")
        if self._elements > MAX_ELEMENTS:
            raise Unreadable(f"it has more than {MAX_ELEMENTS:,} elements")
        return super().start(tag, attrs)

    def end(self, tag: str, /) -> Element:
        self._depth -= 1
        return super().end(tag)


class QueueTree(BoundedTree):
    """AA's queue can name every customer, so they are noted as they pass and not kept as a tree."""

    max_bytes = 64 * 1024 * 1024
    _within = 0  # how deep inside a <customer>

    def __init__(self) -> None:
        super().__init__()
        self.ams_ids: dict[str, None] = {}
        self.tables: set[str] = set()

    def start(self, tag: str, attrs: dict[str, str], /) -> Element:
        if not self._within and tag != "customer":
            return super().start(tag, attrs)
        self._within += 1
        if self._within > MAX_DEPTH:
            raise Unreadable(f"it nests deeper than {MAX_DEPTH} levels")
        if tag == "customer":
            self.ams_ids[attrs.get("id", "").strip()] = None
        elif "tableName" in attrs and len(self.tables) < MAX_TABLES:
            self.tables.add(attrs["tableName"][:64])
        if len(self.ams_ids) > MAX_QUEUED:
            raise Unreadable(f"it lists more than {MAX_QUEUED:,} customers")
        return _DROPPED

    def data(self, text: str, /) -> None:
        if not self._within:
            super().data(text)

    def end(self, tag: str, /) -> Element:
        if not self._within:
            return super().end(tag)
        self._within -= 1
        return _DROPPED
