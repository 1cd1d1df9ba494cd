"""A scanner presses keys, so under an Arabic layout a code arrives as the wrong characters."""

import re
from itertools import product

# The PC's Arabic layout, key by key: without Shift, then with it.
_KEYS = "qwertyuiopasdfghjklzxcvnm./" + "QWERYUIOPASDFHJKZXCVNM?"
_TYPED = (
    "ضصثقفغعهخحشسيبلاتنمئءؤرىةزظ"
    + "\u064e\u064b\u064f\u064cإ\u2018÷×؛\u0650\u064d][أـ،~\u0652}{آ\u2019؟"
)
_ON_LINUX = {"`": "U", "'": "M", "\ufefb": "b", "\ufef5": "B", "\ufef7": "G", "\ufef9": "T"}
_BACK = str.maketrans(dict(zip(_TYPED, _KEYS, strict=True)) | _ON_LINUX)
# Four keys type two letters each, as two other keys would.
_PAIRS = re.compile("(gh|gN|gH|gY)")
_ONE_KEY = {"gh": "b", "gN": "B", "gH": "G", "gY": "T"}
_MOST_PAIRS = 8


def as_keys(text: str) -> list[str]:
    """What may have been pressed to type `text`. Nothing, if the layout changed none of it."""
    keys = text.translate(_BACK)
    if keys == text:
        return []
    parts = [
        (_ONE_KEY[p], p) if p in _ONE_KEY else (p,)
        for p in _PAIRS.split(keys, maxsplit=_MOST_PAIRS)
    ]
    return ["".join(each) for each in product(*parts)]
