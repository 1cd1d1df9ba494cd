from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from voucher_app.core.codes import ALPHABET, random_code
from voucher_app.core.refusals import Misconfigured
from voucher_app.core.storage.sealing import Keyring, new_key

FIRST, SECOND = new_key(1), new_key(2)


@given(st.text())
def test_what_an_old_key_sealed_still_opens_after_a_new_one_is_added(secret):
    assert Keyring(f"{FIRST} {SECOND}").unseal(Keyring(FIRST).seal(secret)) == secret


def test_the_same_secret_seals_differently_but_is_found_by_one_digest():
    before, after = Keyring(FIRST), Keyring(f"{FIRST},{SECOND}")
    assert before.seal("CODE") != before.seal("CODE")
    assert before.digest("code", "CODE") == after.digest("code", "CODE")
    assert before.digest("code", "CODE") != before.digest("pass", "CODE")
    assert before.digest("code", "CODE") != Keyring(new_key(1)).digest("code", "CODE")


@given(st.integers(0, 33))
def test_a_changed_byte_is_noticed(place):
    ring = Keyring(FIRST)
    sealed = bytearray(ring.seal("CODE"))
    sealed[place] ^= 1
    with pytest.raises(Misconfigured):
        ring.unseal(bytes(sealed))


@pytest.mark.parametrize(
    "written", ["", "1:short", SECOND, FIRST[:-2]], ids=["empty", "short", "no first", "cut"]
)
def test_damaged_keys_are_refused(written):
    with pytest.raises(Misconfigured, match=r"damaged|Key 1 is missing"):
        Keyring(written)


def test_random_codes_favour_no_symbol():
    counts = Counter(random_code(620_000))
    assert set(counts) == set(ALPHABET)
    # 20,000 each, give or take 140. The bias of a plain modulo would be 1,800.
    assert max(counts.values()) < 21_000
