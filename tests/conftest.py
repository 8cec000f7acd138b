import os

import pytest
from hypothesis import settings

import censreg

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=12, database=None)
settings.load_profile("seeded")


@pytest.fixture
def larynx():
    return censreg.datasets.load_larynx()


@pytest.fixture
def stanford():
    return censreg.datasets.load_stanford()
