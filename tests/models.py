"""One fit for each method and each kind of model, on the bundled data."""

from functools import cache

import numpy as np

import censreg
from censreg import datasets


def _gbsg():
    """With a simulated clinic, sampling weight and time of entry."""
    data, rng = datasets.load_gbsg(), np.random.default_rng(0)
    rows = len(data)
    entry = np.where(rng.random(rows) < 0.5, 1, data["time"] * rng.uniform(0.1, 0.6, rows))
    return data.assign(clinic=rng.integers(40, size=rows), w=rng.uniform(1, 3, rows), entry=entry)


DATA = {
    "larynx": datasets.load_larynx,
    "gbsg": _gbsg,
    "cosmesis": datasets.load_breast_cosmesis,
    "fermi": datasets.load_fermi_quasars,
}
AGE = "larynx", "Surv(log(time), delta) ~ age"
STAGE = "larynx", "Surv(log(time), delta) ~ age + factor(stage)"
TRIAL = "gbsg", "Surv(log(time), status) ~ hormone + ns(age, df=3) + log(nodes)"
ENTRY = "gbsg", "Surv(log(entry), log(time), status) ~ hormone + nodes"
VISITS = "cosmesis", 'Surv(log(lower), log(upper), type="interval2") ~ treatment'
LIMITS = "fermi", 'Surv(lgamma, detected, type="left") ~ lsyn'
CURVE = "larynx", "Surv(log(time), delta) ~ a * exp(-k * stage)"
MODELS = {
    "hvk": ("larynx", "Surv(log(time), delta) ~ poly(age, 2)", {}),
    "hvk-trial": (*TRIAL, {}),
    "hvk-published": (*AGE, {"pilot": False}),
    "hvk-left": (*LIMITS, {"scale": "varying", "pilot": True}),
    "hvk-curve": (*CURVE, {"start": {"a": 2, "k": 0.2}}),
    "adaptive": (*TRIAL, {"method": "adaptive", "spread": "~ hormone + log(nodes)"}),
    "bj": (*STAGE, {"method": "bj"}),
    "bj-cluster": (*TRIAL, {"method": "bj", "cluster": "clinic", "weights": "w"}),
    "bj-weights": (*STAGE, {"method": "bj", "bootstrap": "weights"}),
    "bj-intervals": (*VISITS, {}),
    "akritas": (*AGE, {"method": "akritas"}),
    "vka": (*AGE, {"method": "vka"}),
    "ksv": (*AGE, {"method": "ksv"}),
    "stute": (*AGE, {"method": "stute"}),
    "rank": (*ENTRY, {}),
    "quantile": (*TRIAL, {"method": "quantile", "q": 0.25}),
    "tobit": (*LIMITS, {"method": "tobit", "spread": "~ lsyn"}),
    "weibull": (*VISITS, {"method": "parametric", "dist": "weibull", "n_boot": 0}),
    "exponential": (*ENTRY, {"method": "parametric", "dist": "exponential", "n_boot": 0}),
    "t-sandwich": (*TRIAL, {"method": "parametric", "dist": "t", "cluster": "clinic", "n_boot": 0}),
    "tobit-curve": (*CURVE, {"method": "tobit", "start": {"a": 2, "k": 0.2}, "n_boot": 0}),
}


@cache
def fitted(name):
    """The fit and its data."""
    source, formula, options = MODELS[name]
    data = DATA[source]()
    return censreg.fit(formula, data, **{"n_boot": 60, **options}), data
