"""Twenty models on real data, which R exports on first use, and responses simulated over them.

The data are those of R's survival and KMsurv packages, whose help pages credit each study.
real_models_r.csv holds the fits of survreg, rms::bj and quantreg::crq to the same models.
"""

import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from harness import RESULTS

import censreg
from censreg._core.distributions.product_limit import kaplan_meier

MODELS = pd.read_csv(Path(__file__).with_name("real_models.csv"), index_col="model")
# Two more, which are only timed.
TIMED = {
    "mgus2": ("mgus2", "Surv(log(futime), death) ~ age + hgb + creat + mspike", None),
    "rotterdam": (
        "rotterdam",
        "Surv(log(dtime), death) ~ age + nodes + grade + hormon + chemo",
        None,
    ),
}
_EXPORT = """
args <- commandArgs(TRUE)
name <- args[1]
if (name %in% c("bmt", "burn", "kidtran", "tongue")) {
  data(list = name, package = "KMsurv")
  rows <- get(name)
} else rows <- getExportedValue("survival", name)
if (name == "colon") rows <- subset(rows, etype == 2)
if (name == "flchain") rows <- subset(rows, futime > 0)
write.csv(rows, args[2], row.names = FALSE)
"""
ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "extreme": lambda rng, n: (np.log(rng.exponential(size=n)) + np.euler_gamma) * 6**0.5 / np.pi,
    "skewed": lambda rng, n: (rng.gamma(2, size=n) - 2) / 2**0.5,
}


@cache
def data_of(name):
    path = RESULTS / "data" / f"{name}.csv"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        subprocess.run(["Rscript", "-e", _EXPORT, name, path], check=True)
    return pd.read_csv(path)


def fit(model, method=None, data=None, **options):
    name, formula, cluster = TIMED.get(model) or MODELS.loc[model]
    data = data_of(name) if data is None else data
    cluster = None if pd.isna(cluster) else cluster
    return censreg.fit(formula, data, method, cluster=cluster, progress=False, **options)


class Imitation:
    """A model's real covariates and follow-up, with the lognormal fit as the truth."""

    def __init__(self, model):
        truth = fit(model, "parametric", n_boot=0)
        self.params, self.mean = truth.params, truth.fittedvalues.to_numpy()
        self.scale = np.exp(truth.spread_params["estimate"].item())
        self.data = data_of(MODELS.loc[model, "data"]).loc[truth.fittedvalues.index]
        self.formula = "Surv(simulated, seen) ~" + truth.formula.partition("~")[2]
        self._z, self._event = truth._design.response.values, truth._design.response.event
        self._X, terms = truth._design.rows.X, truth._design.terms
        self._alone = [own[0] for name, own in terms.items() if len(own) == 1 and ":" not in name]
        self._follow_up = kaplan_meier(self._z, ~self._event)

    def log_spread(self, kind):
        """The columns that the log of the spread follows, and their coefficients.

        "binary": the first term with two values doubles it. "two": the first term with many values
        also raises it by 0.25 for each of its SDs. "fitted": it rises 2.5-fold with the ranks of
        the fitted values. It is None if the model lacks such terms.
        """
        X = self._X
        if kind == "fitted":
            rank = pd.Series(self.mean.round(9)).rank().to_numpy()
            return ((rank - rank.min()) / np.ptp(rank))[:, None], np.log([2.5])
        values = np.array([len(np.unique(column)) for column in X.T])
        alone = np.isin(np.arange(len(values)), self._alone)
        binary, many = X[:, alone & (values == 2)][:, :1], X[:, alone & (values > 12)][:, :1]
        if kind == "none":
            return X[:, :0], np.zeros(0)
        if not binary.size or (kind == "two" and not many.size):
            return None
        binary = (binary - binary.min()) / np.ptp(binary)
        if kind == "binary":
            return binary, np.log([2.0])
        return np.hstack([binary, many / many.std()]), np.array([np.log(2), 0.25])

    def draw(self, rng, errors="normal", spread="none"):
        """A censored row keeps its follow-up, and an event draws one that is at least as long.

        The columns v0, v1, ... are those of `log_spread`.
        """
        n, curve = len(self._z), self._follow_up
        passed = curve.cdf_at(self._z, strict=True)[0]
        step = np.searchsorted(curve.cdf[0], rng.uniform(passed, 1))
        limit = np.where(self._event, np.append(curve.values, curve.top)[step], self._z)
        V, gamma = self.log_spread(spread)
        y = self.mean + self.scale * np.exp((V - V.mean(axis=0)) @ gamma) * ERRORS[errors](rng, n)
        columns = {f"v{j}": column for j, column in enumerate(V.T)}
        return self.data.assign(simulated=np.minimum(y, limit), seen=y <= limit, **columns)
