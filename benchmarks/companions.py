"""The parametric, rank and quantile fits: against R on real data, in simulations, and timed."""

import io
import subprocess
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import real
from harness import censored, options, processor_seconds, seed_from, show, simulate
from scipy import optimize, stats

import censreg

FROM_R = pd.read_csv(Path(__file__).with_name("real_models_r.csv"), index_col="model")
LEVELS = {"crq10": 0.1, "crq25": 0.25, "crq50": 0.5}
# The pairs of more rows than this are too many for an exact fit.
PAIRED_ROWS = 1500
_READ = """
suppressMessages({library(survival); library(quantreg)})
d <- as.matrix(read.csv(commandArgs(TRUE)[1])); z <- d[, 1]; event <- d[, 2]
x <- d[, -(1:3), drop = FALSE]
"""
_GEHAN = """
pairs <- expand.grid(i = which(event == 1), j = seq_along(z))
dx <- x[pairs$i, , drop = FALSE] - x[pairs$j, , drop = FALSE]
cat(rq.fit.fnb(rbind(dx, -colSums(dx)), c(z[pairs$i] - z[pairs$j], 1e8))$coefficients)
"""
_FINE_CRQ = """
fit <- crq(Surv(z, event) ~ x, method = "PengHuang", grid = seq(2e-4, 0.51, by = 2e-4))
write.table(t(coef(fit, c(0.1, 0.25, 0.5))), col.names = FALSE, row.names = FALSE, na = "nan")
"""
_SURVREG = """
d <- as.data.frame(d); d$x <- x
cat(min(replicate(20, system.time(survreg(Surv(z, event) ~ x, d, dist = "%s"))[["user.self"]])))
"""


def in_r(code, fit):
    """The numbers that `code` prints, given a fit's z, event and x without the intercept."""
    design = fit._design
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        table = np.column_stack([design.response.values, design.response.event, design.rows.X])
        pd.DataFrame(table).to_csv(path, index=False)
        command = ["Rscript", "-e", _READ + code, path]
        text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return np.loadtxt(io.StringIO(text))


def unless_refused(fit, *arguments, **chosen):
    try:
        return fit(*arguments, **chosen)
    except censreg.CensregError:
        return None


def beside_r(model):
    theirs, gaps = FROM_R.loc[model], []
    data, formula = real.data_of(real.MODELS.loc[model, "data"]), real.MODELS.loc[model, "formula"]
    for dist in ("lognormal", "weibull"):
        fit = censreg.fit(formula, data, "parametric", dist=dist, n_boot=0)
        gaps += [fit.params - theirs[dist].to_numpy(), fit.bse - theirs[f"{dist}_se"].to_numpy()]
    if len(data) > PAIRED_ROWS:
        data = data.sample(PAIRED_ROWS, random_state=0)
    rank = real.fit(model, "rank", data)
    gap = abs(rank.params.iloc[1:] - in_r(_GEHAN, rank)) / rank.bse.iloc[1:]
    row = {"Model": model, "survreg": f"{np.abs(gaps).max():.0e}", "Gehan": f"{gap.max():.3f}"}
    fine = in_r(_FINE_CRQ, fit) if theirs["crq10"].notna().all() else None
    for k, (column, q) in enumerate(LEVELS.items()):
        ours = unless_refused(real.fit, model, "quantile", q=q)
        if ours is None or theirs[column].isna().any():
            cell = "neither" if ours is None else "only ours"
            row[f"crq {q}"] = "only crq" if theirs[column].notna().all() else cell
        else:
            both = theirs[column].to_numpy(), fine[k]
            gaps = [(abs(ours.params - each) / ours.bse).max() for each in both]
            row[f"crq {q}"] = "{:.2f} ({:.2f})".format(*gaps).replace("nan", "none")
    return row


def true_quantile(X, mean, spread, q):
    """The regression quantile of the uncensored population; the quantile itself if linear."""
    basis = np.linalg.qr(X)[0]

    def balance(coef):
        return basis.T @ (stats.norm.cdf((basis @ coef - mean) / spread) - q)

    coef = optimize.root(balance, basis.T @ (mean + spread * stats.norm.ppf(q))).x
    return np.linalg.lstsq(X, basis @ coef, rcond=None)[0]


class Fanning:
    """Responses over a real model, whose spread rises 2.5-fold with the fitted value.

    It does so either with the value's rank, as in real_data.py, or in a straight line. Only the
    second makes the quantiles linear.
    """

    def __init__(self, model, linear):
        self.imitation = imitation = real.Imitation(model)
        index = imitation.mean if linear else stats.rankdata(imitation.mean.round(9))
        index = (index - index.min()) / np.ptp(index)
        factor = (1 + 1.5 * index if linear else 2.5**index) / 2.5**0.5
        imitation.scale = imitation.scale * factor
        imitation.data = imitation.data.assign(log_spread=np.log(factor))
        rng = np.random.default_rng(0)
        pilots = [imitation.draw(rng) for _ in range(10)]
        reached = (q for q in (0.5, 0.25, 0.1, 0.05) if all(self.quantile(d, q) for d in pilots))
        self.q = next(reached, 0.05)
        X = real.fit(model, "bj", n_boot=0)._design.rows.X
        self.truth = true_quantile(X, imitation.mean, imitation.scale, self.q)

    def quantile(self, data, q):
        return unless_refused(censreg.fit, self.imitation.formula, data, "quantile", q=q, n_boot=0)

    def errors(self, rng):
        data, truth = self.imitation.draw(rng), self.imitation.params
        fit = partial(unless_refused, censreg.fit, self.imitation.formula, data, n_boot=0)
        fits = {
            "bj": (fit("bj"), truth),
            "parametric": (fit("parametric", spread="~ log_spread"), truth),
            "quantile": (self.quantile(data, self.q), self.truth),
        }
        return {
            f"{method} {name}": error
            for method, (found, true) in fits.items()
            if found
            for name, error in (found.params - true).iloc[1:].items()
        }


def under_a_varying_spread(model, shape, args):
    design = Fanning(model, shape == "linear")
    found = simulate(f"fanning-{model}-{shape}", design.errors, args)
    row = {"Model": model, "q": design.q}
    for method in ("bj", "parametric", "quantile"):
        errors = found.filter(regex=f"^{method} ")
        row[method] = (errors.mean() / errors.std()).abs().max()
    return row | {"q reached": errors.notna().any(axis=1).mean()}


def covers(fit, truth):
    low, high = fit.conf_int().to_numpy().T
    return (low <= truth) & (truth <= high)


def delayed(errors, entries, n, rng):
    """y = 1 + x/2 - b/2 + error, seen only if it passes its entry."""
    x, b = rng.normal(size=20 * n), rng.integers(2, size=20 * n)
    y = 1 + x / 2 - b / 2 + real.ERRORS[errors](rng, 20 * n)
    mean, spread, slope = {"wide": (0.5, 1, 0), "with x": (0, 1, 1.5), "narrow": (0.7, 0.2, 0)}[
        entries
    ]
    entry = rng.normal(mean, spread, 20 * n) + slope * x
    data = censored(y, entry + rng.exponential(4, 20 * n), x=x, b=b, entry=entry)[y > entry][:n]
    fit = censreg.fit("Surv(entry, z, delta) ~ x + b", data, n_boot=119, seed=seed_from(rng))
    naive, truth = censreg.fit("Surv(z, delta) ~ x + b", data, "rank", n_boot=0), [1, 0.5, -0.5]
    return [*(fit.params - truth), naive.params["x"] - 0.5, *covers(fit, truth)]


def under_delayed_entry(errors, entries, args):
    found = simulate(f"entry-{errors}-{entries}", partial(delayed, errors, entries, 200), args)
    values = found.to_numpy(float)
    cells = [*(values.mean(axis=0) / values.std(axis=0))[:4], *values.mean(axis=0)[4:]]
    names = ["Intercept", "x", "b", "x, entry ignored", "Covers intercept", "Covers x", "Covers b"]
    return {"Errors": errors, "Entries": entries, **dict(zip(names, cells, strict=True))}


def parametric_speed():
    import lifelines

    data = real.data_of("flchain")
    peers = {"lognormal": lifelines.LogNormalAFTFitter, "weibull": lifelines.WeibullAFTFitter}
    for (dist, peer), law in zip(peers.items(), ("gaussian", "extreme"), strict=True):
        ours = partial(real.fit, "flchain", "parametric", dist=dist, n_boot=0)
        table = pd.DataFrame(ours()._design.rows.X[:, 1:], columns=list("abc"))
        theirs = partial(peer().fit, table.assign(t=data["futime"], e=data["death"]), "t", "e")
        yield {
            "Law": dist,
            "censreg": 1e3 * processor_seconds(lambda ours=ours: ours().bse, 20),
            "survreg": 1e3 * float(in_r(_SURVREG % law, ours())),
            "lifelines": 1e3 * processor_seconds(theirs),
        }


def scaling():
    for n in (10**4, 10**5, 10**6):
        rng = np.random.default_rng(0)
        x = dict(zip("stuv", rng.normal(size=(4, n)), strict=True))
        data = censored(sum(x.values()) + rng.normal(size=n), rng.normal(1.5, 2, n), **x)
        row = {"Rows": f"{n:,}"}
        for method in ("parametric", "rank", "quantile"):
            work = partial(censreg.fit, "Surv(z, delta) ~ s + t + u + v", data, method, n_boot=0)
            seconds = processor_seconds(work, 1 if n > 10**5 else 2)
            tracemalloc.start()
            work()
            row[method] = f"{seconds:.2f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
            tracemalloc.stop()
        yield row


def main():
    args = options(__doc__, 200, ["r", "rank", "linear", "entry", "speed"])
    warnings.simplefilter("ignore", censreg.CensregWarning)
    counted = f"{args.samples} simulated samples"
    if "r" in args.only:
        title = "The largest gap from survreg; in SEs, from exact Gehan and crq (on a fine grid)"
        show(title, [beside_r(model) for model in real.MODELS.index], None, "r")
    for shape, words in {"rank": "with the fitted value's rank", "linear": "linearly"}.items():
        if shape in args.only:
            rows = [under_a_varying_spread(model, shape, args) for model in real.MODELS.index]
            title = f"The worst slope's bias / SD if the spread rises 2.5-fold {words}, {counted}"
            show(title, rows, ".2f", f"spread-{shape}")
    if "entry" in args.only:
        kinds = ("wide", "with x", "narrow")
        rows = [under_delayed_entry(law, kind, args) for law in real.ERRORS for kind in kinds]
        title = f"rank under delayed entry: bias / SD and coverage, {counted} of 200 rows"
        show(title, rows, ".2f", "entry")
    if "speed" in args.only:
        title = "Processor milliseconds for a parametric fit to flchain, with standard errors"
        show(title, list(parametric_speed()), ".0f", "parametric-speed")
        show("One fit with four covariates, on simulated data", list(scaling()), None, "scaling")


if __name__ == "__main__":
    main()
