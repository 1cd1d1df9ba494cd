"""The looks of an XLSX sheet. Its XML is parsed only if a quick search finds a reason to."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from defusedxml import ElementTree

from voucher_app.sheets.cells import UNCALCULATED
from voucher_app.sheets.limits import MB
from voucher_app.sheets.looks import Looks
from voucher_app.sheets.number_formats import Mask, mask_of

STYLES, STRINGS = "xl/styles.xml", "xl/sharedStrings.xml"
NO_RESULT = (b"f><v/", b"f><v /", b"f><v></", b"f></c>")
SIGNS = (b'hidden="1', b'hidden="t', b' ht="0"', b't="e"', b"strike", *NO_RESULT)


class XlsxLooks:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._masks: dict[str, Mask] = {}
        self._struck_styles: set[str] = set()
        self._struck_strings: set[str] = set()
        if STYLES in archive.namelist():
            self._read_styles(self._xml(STYLES))
        if STRINGS in archive.namelist() and self._mentions(STRINGS, (b"strike",)):
            strings = enumerate(self._each(STRINGS, "}si"))
            self._struck_strings = {str(at) for at, string in strings if _is_struck(string)}

    def of(self, index: int) -> Looks:
        looks, path = Looks(), self._sheet_path(index)
        styles = (f's="{style}"'.encode() for style in (*self._masks, *self._struck_styles))
        if not self._struck_strings and not self._mentions(path, (*SIGNS, *styles)):
            return looks
        number = 0
        for row in self._each(path, "}row"):
            number, column = int(row.get("r", number + 1)), -1
            if row.get("hidden") in ("1", "true") or row.get("ht") == "0":
                looks.hidden_rows.append(number)
            for cell in row:
                column = _column(cell.attrib["r"]) if cell.get("r") else column + 1
                if len(cell):
                    self._note(looks, (number, column), cell)
        return looks

    def _note(self, looks: Looks, place: tuple[int, int], cell: Element) -> None:
        style, kind, value = cell.get("s", "0"), cell.get("t"), cell.findtext("{*}v")
        if style in self._masks:
            looks.masks[place] = self._masks[style]
        if (
            style in self._struck_styles
            or (kind == "s" and value in self._struck_strings)
            or (kind == "inlineStr" and _is_struck(cell))
        ):
            looks.struck.append(place)
        if kind == "e":
            looks.errors[place] = value or "#N/A"
        elif not value and kind != "str" and cell.find("{*}f") is not None:
            looks.errors[place] = UNCALCULATED

    def _read_styles(self, styles: Element) -> None:
        masks = {
            each.get("numFmtId"): mask_of(each.get("formatCode", ""))
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        fonts = enumerate(styles.iterfind("{*}fonts/{*}font"))
        struck = {str(index) for index, font in fonts if _is_struck(font)}
        for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
            if mask := masks.get(style.get("numFmtId")):
                self._masks[str(index)] = mask
            if style.get("fontId") in struck:
                self._struck_styles.add(str(index))

    def _mentions(self, name: str, signs: tuple[bytes, ...]) -> bool:
        with self._archive.open(name) as member:
            text = b""
            while chunk := member.read(MB):
                text = text[-20:] + chunk.replace(b"'", b'"')
                if any(sign in text for sign in signs):
                    return True
        return False

    def _each(self, name: str, tag: str) -> Iterator[Element]:
        with self._archive.open(name) as member:
            for _, element in ElementTree.iterparse(member):
                if element.tag.endswith(tag):
                    yield element
                    element.clear()

    def _sheet_path(self, index: int) -> str:
        sheet = self._xml("xl/workbook.xml").findall("{*}sheets/{*}sheet")[index]
        link = next(value for name, value in sheet.items() if name.endswith("}id"))
        links = self._xml("xl/_rels/workbook.xml.rels")
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        return target[1:] if target.startswith("/") else f"xl/{target}"

    def _xml(self, name: str) -> Element:
        return ElementTree.fromstring(self._archive.read(name))


def _is_struck(element: Element) -> bool:
    return any(each.get("val") not in ("0", "false") for each in element.iterfind(".//{*}strike"))


def _column(reference: str) -> int:
    column = 0
    for letter in re.sub(r"\d", "", reference):
        column = column * 26 + ord(letter) - ord("A") + 1
    return column - 1
