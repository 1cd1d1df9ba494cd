"""What only a cell's number format holds: 123 shown as 000123, or as NAD-123."""

import re
from typing import NamedTuple

# Quoted text, an escaped character, what takes no room ([Red], padding), or one character.
PIECE = re.compile(r'"([^"]*)"|\\(.)|(\[[^\]]*\]|[_*].)|(General|.)', re.I | re.S)
PLACES = {"0": "0", "#": "", "@": "", "general": ""}


class Mask(NamedTuple):
    # One more text than there are places for digits: they stand around and between them.
    texts: tuple[str, ...]
    # What each place shows when the number has no digit for it.
    places: tuple[str, ...]
    for_text: bool = False

    def apply(self, digits: str) -> str:
        shown = self.texts[-1]
        for at in reversed(range(len(self.places))):
            taken, digits = (digits[-1:], digits[:-1]) if at else (digits, "")
            shown = self.texts[at] + (taken or self.places[at]) + shown
        return shown


# A format that adds something to a number, but not in a way that is followed here.
UNKNOWN = Mask((), ())


def mask_of(number_format: str) -> Mask | None:
    """None for a format that adds nothing but looks, such as a currency sign."""
    texts, places, arithmetic, for_text = [""], [], False, False
    for quoted, escaped, _, sign in PIECE.findall(number_format):
        if sign == ";":
            break
        if sign.lower() in PLACES:
            places.append(PLACES[sign.lower()])
            texts.append("")
            for_text |= sign == "@"
        elif sign and sign.lower() in ".,%?/edmyhs":
            arithmetic = True
        else:
            texts[-1] += quoted + escaped + sign
    labelled = any(map(str.isalnum, "".join(texts)))
    if not places or not (labelled or places.count("0") > 1 or any(texts[1:-1])):
        return None
    if arithmetic:
        return UNKNOWN if labelled else None
    return Mask(tuple(texts), tuple(places), for_text)
