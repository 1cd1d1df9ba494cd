"""The demo's sample data, for tests that want rows in every feature."""

import pytest

from voucher_app.app import start_features
from voucher_app.demo.run import add_samples, copy_sample_files
from voucher_app.demo.samples import Sample


@pytest.fixture
def samples(site, aa):
    copy_sample_files(site.instance)
    start_features()
    sample = Sample(aa)
    add_samples(sample)
    site.work()
    return sample
