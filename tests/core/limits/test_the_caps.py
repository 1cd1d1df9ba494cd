"""Controls: the caps do end work that goes past them."""

from itertools import count

import pytest

pytestmark = pytest.mark.whole_site


def test_a_gigabyte_is_past_the_cap(capped):
    with pytest.raises(AssertionError, match="MemoryError"):
        capped(lambda: len(bytearray(2**30)))


def test_an_endless_loop_is_past_the_cap(capped):
    with pytest.raises(AssertionError, match="of the processor"):
        capped(lambda: any(number < 0 for number in count()), seconds=1)
