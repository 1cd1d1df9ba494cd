"""Leading zeros that only a cell's number format holds: 123 shown as 000123.

The parser gives values without their formats. For XLSX the formats are looked up here. For XLS
and ODS it is only found out that such a format is in use, so that short numbers can be refused.
"""

import io
import re
import zipfile
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

# A format such as 000000 or 0000-0000, by row number and column index.
Masks = dict[tuple[int, int], str]

MASK = re.compile(r"0[0 -]*0")
XLS_FORMAT_RECORD = re.compile(rb"\x1e\x04.\x00....(?:\x00(0{2,})|\x01((?:0\x00){2,}))", re.S)
ODS_FORMAT = re.compile(rb'<number:number [^>]*min-integer-digits="(\d{1,3})"')


class Padding:
    def __init__(self, data: bytes) -> None:
        # Numbers shorter than this may be shown with zeros in front.
        self.width = 0
        self._styles: dict[str, str] = {}
        if not data.startswith(b"PK"):
            found = XLS_FORMAT_RECORD.findall(data)
            self.width = max((b"".join(zeros).count(b"0") for zeros in found), default=0)
            return
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        names = set(self._archive.namelist())
        if "xl/styles.xml" in names:
            self._styles = self._padding_styles()
        for name in names & {"styles.xml", "content.xml"}:
            with self._archive.open(name) as member:
                widths = ODS_FORMAT.findall(member.read(1024 * 1024))
            self.width = max([self.width, *map(int, widths)])

    @staticmethod
    def apply(mask: str, digits: str) -> str:
        places = mask.count("0")
        padded = digits.zfill(places)
        return padded[:-places] + mask.replace("0", "{}").format(*padded[-places:])

    def masks(self, sheet_index: int) -> Masks:
        masks: Masks = {}
        if not self._styles:
            return masks
        with self._archive.open(self._sheet_path(sheet_index)) as member:
            for _, element in ElementTree.iterparse(member):
                if element.tag.endswith("}row"):
                    for cell in element:
                        if (mask := self._styles.get(cell.get("s", "0"))) and cell.get("r"):
                            masks[_place(cell.attrib["r"])] = mask
                    element.clear()
        return masks

    def _padding_styles(self) -> dict[str, str]:
        styles = self._xml("xl/styles.xml")
        formats = {
            each.get("numFmtId"): re.sub(r'[\\"]', "", each.get("formatCode", ""))
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        used = (formats.get(xf.get("numFmtId"), "") for xf in styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(index): mask for index, mask in enumerate(used) if MASK.fullmatch(mask)}

    def _sheet_path(self, index: int) -> str:
        sheet = self._xml("xl/workbook.xml").findall("{*}sheets/{*}sheet")[index]
        link = next(value for name, value in sheet.items() if name.endswith("}id"))
        links = self._xml("xl/_rels/workbook.xml.rels")
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        return target[1:] if target.startswith("/") else f"xl/{target}"

    def _xml(self, name: str) -> Element:
        return ElementTree.fromstring(self._archive.read(name))


def _place(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    column = 0
    for letter in letters:
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]), column - 1
