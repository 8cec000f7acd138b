"""Harrell's concordance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulated import LEFT_LINE, LINE, quiet, sample

import censreg

pytestmark = quiet


@pytest.mark.parametrize(
    ("response", "options", "expected"),
    [
        ("time, delta", {}, 0.6529784984),
        ("time, delta", {"weights": 1 + np.arange(1, 91) % 3}, 0.6372762986),
        ("pmin(time / 2, (diagyr - 70) / 4), time, delta", {}, 0.615048793),
    ],
)
def test_as_in_r(larynx, response, options, expected):
    # R survival 3.5-3: concordance(Surv(...) ~ I(-(age + 8 * stage))).
    fit = censreg.fit(f"Surv({response}) ~ I(age + 8 * stage)", larynx, n_boot=0, **options)
    assert_allclose(fit.concordance, expected, atol=1e-9)
    assert fit.glance().loc[0, "concordance"] == fit.concordance


def test_left_censoring_mirrors():
    right, left = (
        censreg.fit(formula, sample(1, tied=True), "bj") for formula in (LINE, LEFT_LINE)
    )
    assert_allclose(left.concordance, right.concordance)


def test_intervals_are_compared_when_they_do_not_overlap():
    data = sample(2, 60).assign(lo=lambda r: r.y - r.w, hi=lambda r: r.y + r.w**2)
    fit = censreg.fit('Surv(lo, hi, type="interval2") ~ x', data)
    earlier = np.less.outer(data.hi.to_numpy(), data.lo.to_numpy())
    assert_allclose(fit.concordance, np.less.outer(*[data.x.to_numpy()] * 2)[earlier].mean())
