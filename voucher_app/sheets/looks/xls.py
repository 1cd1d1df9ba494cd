"""The looks of a sheet in Excel's old format."""

import io

import xlrd

from voucher_app.sheets.looks import Looks
from voucher_app.sheets.number_formats import UNKNOWN, mask_of


class XlsLooks:
    def __init__(self, data: bytes, names: list[str]) -> None:
        self._names = names
        self._book = book = xlrd.open_workbook(
            file_contents=data,
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,
            logfile=io.StringIO(),
        )
        self._struck = [book.font_list[style.font_index].struck_out for style in book.xf_list]
        self._masks = [mask_of(book.format_map[xf.format_key].format_str) for xf in book.xf_list]

    def of(self, index: int) -> Looks:
        sheet = self._book.sheet_by_name(self._names[index])
        looks = Looks([row + 1 for row, about in sheet.rowinfo_map.items() if about.hidden])
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                place = (row + 1, column)
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    looks.errors[place] = xlrd.error_text_from_code.get(cell.value, "#N/A")
                if cell.value != "" and self._struck[cell.xf_index]:
                    looks.struck.append(place)
                mask = self._masks[cell.xf_index]
                if mask and mask.for_text:
                    looks.masks[place] = mask
                elif mask and cell.ctype == xlrd.XL_CELL_NUMBER:
                    digits = f"{cell.value:.0f}"
                    if mask == UNKNOWN or mask.apply(digits) != digits:
                        looks.masks[place] = UNKNOWN
        return looks
