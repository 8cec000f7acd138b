"""What was released stays: names, signatures, flags, and seeded numbers.

The table of methods also agrees with the command line and the manual.
"""

import inspect
import json
import re
from pathlib import Path

import pin
import pytest
from models import fitted
from numpy.testing import assert_allclose
from simulated import quiet, sample

import censreg
from censreg import sklearn
from censreg._estimators.table import METHODS

RELEASES = json.loads(pin.PINS.read_text())
FROZEN = json.loads(Path(__file__).with_name("frozen.json").read_text())
FLAGS, NAMES = pin.flags(), dict([*pin.public_names(), *pin.public_names(sklearn, "sklearn.")])
# Defaults of 0.1.0 that CHANGELOG.md says have changed.
CHANGED = {
    "method:POSITIONAL_OR_KEYWORD='percentile'": "'expanded'",
    "method:KEYWORD_ONLY='percentile'": "'expanded'",
    "method:POSITIONAL_OR_KEYWORD='hvk'": "None",
    "bootstrap:KEYWORD_ONLY='pairs'": "None",
}


@pytest.mark.parametrize(
    ("release", "name"), [(key, name) for key, pins in RELEASES.items() for name in pins["names"]]
)
def test_names_and_signatures(release, name):
    now, released = NAMES[name], RELEASES[release]["names"][name]
    if released is not None:
        changed = CHANGED if release == "0.1.0" else {}
        released = [f"{p.partition('=')[0]}={changed[p]}" if p in changed else p for p in released]
        assert [p for p in now if p in released] == released
        assert all("KEYWORD_ONLY=" in p for p in now if p not in released)


@pytest.mark.parametrize("release", RELEASES)
def test_flags_and_options(release):
    for flag, choices in RELEASES[release]["flags"].items():
        assert set(choices) <= set(FLAGS[flag])
    for method, options in RELEASES[release]["options"].items():
        assert set(options) <= set(METHODS[method].options)


@quiet
@pytest.mark.parametrize("name", FROZEN)
def test_estimates_and_seeded_errors_stay(name):
    """These are censreg's own past numbers. They show a change, and not that a number is right."""
    fit = fitted(name)[0]
    frozen = FROZEN[name]
    assert_allclose([fit.params, fit.bse], [frozen["params"], frozen["bse"]], rtol=1e-6)
    # CHANGELOG.md says that a quicker search for the spread has moved these by under 3%.
    assert_allclose(fit.bse, frozen.get("bse of 0.3.0", fit.bse), rtol=0.03)


@quiet
@pytest.mark.parametrize(
    "case", RELEASES["0.1.0"]["fits"], ids=lambda case: str(case["sample"]["n"])
)
def test_the_published_form_number_for_number(case):
    fit = censreg.fit(f"Surv(z, d) ~ {case['terms']}", sample(**case["sample"]), pilot=False)
    assert_allclose([*fit.params, fit.bandwidth], [*case["params"], case["bandwidth"]], rtol=1e-8)


def test_every_option_has_a_flag():
    names = {option for method in METHODS.values() for option in method.options}
    for function in (censreg.fit, censreg.read_table):
        names |= {
            p.name
            for p in inspect.signature(function).parameters.values()
            if p.kind is p.KEYWORD_ONLY
        }
    assert {"--" + name.replace("_", "-") for name in names - {"progress"}} <= FLAGS.keys()


@pytest.mark.parametrize("name", sorted({o for m in METHODS.values() for o in m.options}))
def test_fit_names_every_option_and_passes_it_on(name):
    assert name in inspect.signature(censreg.fit).parameters
    with pytest.raises(censreg.CensregError, match=f"no option '{name}'"):
        censreg.fit("Surv(z, d) ~ x", sample(1), "stute", **{name: 1})


@pytest.mark.parametrize(
    "options",
    [{"n_boot": 0, "bootstrap": "weights"}, {"n_boot": 0, "reselect": True}, {"reselect": True}],
)
def test_an_unused_option_of_the_bootstrap_is_reported(options):
    with pytest.warns(censreg.CensregWarning, match=f"{list(options)[-1]}=.*unused"):
        censreg.fit("Surv(z, d) ~ x", sample(1), "bj", **options)


def test_the_manual_has_the_table_of_methods():
    manual = (Path(__file__).parents[2] / "docs" / "choosing.md").read_text(encoding="utf-8")
    rows = re.findall(r'^\| `"(\w+)"`[^|]*\| (Any|One) \| (\w+) \| (\w+) \|(.*)\|$', manual, re.M)
    assert {name: (*cells, re.findall(r"`(\w+)`", options)) for name, *cells, options in rows} == {
        name: (
            "One" if method.one_covariate else "Any",
            *("yes" if kind in method.fits else "no" for kind in ("interval", "entry")),
            method.options,
        )
        for name, method in METHODS.items()
    }


# For each row of the manual's table of what combines: a formula's start, and options.
COMBINED = {
    "logistic": ("Surv(y, d) ~ x", {"dist": "logistic"}),
    "gamma": ("Surv(log(y + 20), d) ~ x", {"dist": "gamma"}),
    "flexible": ("Surv(y, d) ~ x", {"dist": "flexible"}),
    "s(x)": ("Surv(y, d) ~ s(x)", {}),
    "spread": ("Surv(y, d) ~ x", {"spread": "~ x"}),
    "freq_weights": ("Surv(y, d) ~ x", {"freq_weights": "id"}),
    "`weights": ("Surv(y, d) ~ x", {"weights": "id"}),
    "cluster": ("Surv(y, d) ~ x", {"cluster": "id"}),
    "bootstrap": ("Surv(y, d) ~ x", {"bootstrap": "weights", "n_boot": 5}),
    "start": ("Surv(y, d) ~ a * x", {"start": {"a": 1}}),
    "entry": ("Surv(y - 3, y, d) ~ x", {}),
}


@quiet
@pytest.mark.parametrize(("word", "column"), [(word, k) for word in COMBINED for k in (1, 2)])
def test_the_table_of_what_combines(word, column):
    manual = (Path(__file__).parents[2] / "docs" / "choosing.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([^|]*) \| (yes|no) \| (yes|no) \|$", manual, re.M)
    assert len(rows) == len(COMBINED)
    (formula, options), data = COMBINED[word], sample(0, 80)
    data["id"] = 1 + data.index % 10
    formula, options = (
        (formula + " + (1 | id)", options) if column == 1 else (formula, options | {"y_error": 0.1})
    )
    if next(row for row in rows if word in row[0])[column] == "yes":
        assert (censreg.fit(formula, data, **options).bse > 0).all()
    else:
        with pytest.raises(censreg.CensregError, match="random effects|measurement errors"):
            censreg.fit(formula, data, **options)
