"""AA's messages may quote the person whom they are about."""

import re

_ADDRESS = re.compile(r"[^\s@“”\"'<>(),;:]{1,254}@[\w.-]*\w")


def redacted(message: str, *private: str | None) -> str:
    """Without e-mail addresses, and without each of `private` where it stands as a word."""
    message = _ADDRESS.sub("[hidden]", message)
    for text in sorted(filter(None, (each and each.strip() for each in private)), key=len)[::-1]:
        word = rf"(?<!\w){re.escape(text)}(?!\w)"
        message = re.sub(word, "[hidden]", message, flags=re.IGNORECASE)
    return message
