"""An identity, on simulated data: a resample fitted at once is the one fitted in steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulated import arms, cut_off, quiet, sample

import censreg
from censreg._core import at_once, constants
from censreg._core.spread import fitting

pytestmark = quiet


@pytest.fixture
def compare(monkeypatch):
    """Compare the two ways, and return the share of resamples that each call completed."""
    # The steps would otherwise take another route to the same point, within their tolerance.
    monkeypatch.setattr(fitting, "_NEARLY_EVEN", 1.0)
    completed = {"started": [], "finished": []}

    def watch(name, function):
        def watched(*arguments):
            found = function(*arguments)
            completed[name].append(found is not None)
            return found

        monkeypatch.setattr(at_once, name, watched)

    def compared(formula, data, **options):
        for name in completed:
            watch(name, getattr(at_once, name))
        quick = censreg.fit(formula, data, n_boot=20, **options).boot_params
        for name in completed:
            monkeypatch.setattr(at_once, name, lambda *_: None)
        assert_allclose(
            quick, censreg.fit(formula, data, n_boot=20, **options).boot_params, atol=1e-9
        )
        return [np.mean(each) for each in completed.values()]

    return compared


@pytest.mark.parametrize("rows", [80, 900])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"boundary": False, "kernel": "uniform", "weights": "1 + w"}]
)
def test_any_kernel_weights_and_ties(compare, rows, tied, options):
    data = sample(2, rows, varying=True, tied=tied)
    assert min(compare("Surv(z, d) ~ x + g", data, **options)) > 0.5


@pytest.mark.parametrize("terms", ["x", "arm", "s(x) + arm", "0 + x + arm"])
@pytest.mark.parametrize("bootstrap", ["pairs", "weights"])
def test_any_index_and_ridge(compare, terms, bootstrap):
    data, options = arms(2, 600, per_x=0.3), {"method": "hvk", "pilot": True}
    assert min(compare(f"Surv(z, d) ~ {terms}", data, bootstrap=bootstrap, **options)) > 0.5


def test_a_tail_that_is_partly_unseen(compare):
    assert min(compare("Surv(z, d) ~ x + arm", cut_off(arms(1, 1500, per_x=0.4), 0.3))) > 0.5


def test_the_guard_on_the_shift_is_left_to_the_steps(compare, monkeypatch):
    monkeypatch.setattr(constants, "LARGEST_SHIFT", 1e-3)
    assert compare("Surv(z, d) ~ x + arm", arms(2, 600, per_x=0.3)) == [1, 0]


def test_a_lost_level_is_left_to_the_steps(compare):
    data = arms(2, 300).assign(rare=lambda rows: rows.index < 2)
    assert 0.5 < compare("Surv(z, d) ~ x + rare", data, bootstrap="pairs")[0] < 1


def test_steps_that_reach_their_cap_are_left_to_the_steps(compare, monkeypatch):
    monkeypatch.setattr("censreg._estimators.bj.EARLY", 0.0)
    monkeypatch.setattr("censreg._estimators.bj.rounding", lambda _: 0.0)
    assert compare("Surv(z, d) ~ x + arm", cut_off(arms(1, 300), 0.3))[0] < 1
