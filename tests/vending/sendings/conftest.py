import pytest

from tests.support.teams import Employer


@pytest.fixture
def employer(shop, inbox):
    return Employer(shop, inbox, codes=6)
