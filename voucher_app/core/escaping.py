"""The apostrophe that keeps a CSV cell from running as a formula, and taking it off again."""

import re

# Where the separator is a semicolon, a spreadsheet ignores our quotes, and starts a cell after
# any semicolon or line break. Apostrophes that are there already get one more, so that they last.
_CELL_START = r"(?:^|(?<=[;\r\n]))"
_FORMULA = r"""(?=(?:[^\S\r\n]|['"])*+[-=+@＝＋－＠])"""
_CONTROL = r"(?='*+[\t\r])"

_BARE = re.compile(f"{_CELL_START}{_FORMULA}|^{_CONTROL}")
_GUARDED = re.compile(f"{_CELL_START}'{_FORMULA}|^'{_CONTROL}")


def escaped(text: str) -> str:
    return _BARE.sub("'", text)


def unescaped(text: str) -> str:
    return _GUARDED.sub("", text) if "'" in text else text
