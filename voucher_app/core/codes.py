"""Codes that people can read aloud and type."""

import secrets

# No 0 or O, and no 1, I or L: 4.95 bits a symbol.
ALPHABET = "23456789ABCDEFGHJKMNPQRSTUVWXYZ"

_SYMBOL_OF_BYTE = (ALPHABET * 9)[:256].encode()
# Bytes past the last whole round of the alphabet would favour its first symbols.
_BIASED_BYTES = bytes(range(256 - 256 % len(ALPHABET), 256))


def random_code(length: int) -> str:
    symbols = b""
    while len(symbols) < length:
        symbols += secrets.token_bytes(length + 4).translate(_SYMBOL_OF_BYTE, _BIASED_BYTES)
    return symbols[:length].decode()
