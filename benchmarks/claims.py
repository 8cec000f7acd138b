"""Whether intervals and small p-values hold where the data are thin. All responses are simulated.

The exception is the part "permuted", which shuffles a covariate of two of R's data sets. It needs
Rscript, with MASS and carData.
"""

import io
import subprocess
from functools import partial

import numpy as np
import pandas as pd
from harness import censored, options, seed_from, show, simulate
from scipy import stats

import censreg

RESAMPLES = 200
INTERVAL = 'Surv(log(lo), log(hi), type="interval2")'


def covers(fit, name, truth):
    lower, upper = fit.conf_int().loc[name]
    source = fit._model.source
    return {
        "Covers": float(lower <= truth <= upper),
        "error": fit.params[name] - truth,
        "se": fit.bse[name],
        "Weighted": float(source.plan.n_boot and source.scheme == "weights"),
    }


def fixed_effects(method, n_boot, rng, groups=30, size=8):
    """x follows the groups' effects, and its slope differs between groups. A third is censored."""
    g = np.repeat(np.arange(groups), size)
    effect, slope = 0.7 * rng.normal(size=groups)[g], 1 + 0.3 * rng.normal(size=groups)[g]
    x = rng.normal(size=len(g))
    y = effect + slope * x + rng.normal(size=len(g))
    data = censored(y, 0.8 + rng.normal(size=len(g)), x=x + effect, g=g)
    more = {"cluster": "g", "n_boot": n_boot, "seed": seed_from(rng)}
    return covers(censreg.fit("Surv(z, delta) ~ x + factor(g)", data, method, **more), "x", 1)


def rare_level(method, sizes, spread, rng, n=80):
    """The first of some rare levels, given that each has an event. About 30% is censored."""
    g = np.repeat(np.arange(len(sizes) + 1), [n - sum(sizes), *sizes])
    while True:
        x = rng.normal(size=n)
        y = x + 0.5 * (g == 1) + np.where(g == 1, spread, 1) * rng.normal(size=n)
        data = censored(y, 1.1 + 1.5 * rng.normal(size=n), x=x, g=g)
        if data.groupby("g")["delta"].any().all():
            break
    more = {"n_boot": RESAMPLES, "seed": seed_from(rng)}
    fit = censreg.fit("Surv(z, delta) ~ x + factor(g)", data, method, **more)
    return covers(fit, "factor(g)[T.1]", 0.5)


def coverage(cells, args, more=""):
    """The cell whose label starts with `more` gets three times the samples."""
    for label, measure in cells.items():
        samples = args.samples * (3 if more and label.startswith(more) else 1)
        found = simulate("claims-" + label.replace(" ", "-"), measure, args, samples)
        ratio = np.sqrt((found.pop("se") ** 2).mean()) / found.pop("error").std()
        yield {"Design": label, "Samples": samples} | dict(found.mean()) | {"SE / SD": ratio}


def weights_study(args):
    cells = {
        f"{method} with n_boot={n_boot}": partial(fixed_effects, method, n_boot)
        for method, n_boot in [("hvk", RESAMPLES), ("bj", RESAMPLES), ("parametric", RESAMPLES)]
        + [("parametric", 0)]
    }
    title = "Coverage at 95% of a slope beside 30 clustered fixed effects, simulated"
    show(title, list(coverage(cells, args, more="hvk")), name="fixed-effects")


def rare_study(args):
    designs = [("bj", [m], 1) for m in (2, 3, 5, 8)] + [("bj", [4] * 5, 1), ("bj", [2], 2)]
    designs += [("hvk", [2], 1), ("hvk", [4] * 5, 1), ("parametric", [4], 1), ("rank", [4], 1)]
    cells = {}
    for method, sizes, spread in designs:
        label = f"{method}, {len(sizes)} of {sizes[0]} rows"
        label += ", twice the spread" if spread > 1 else ""
        cells[label] = partial(rare_level, method, sizes, spread)
    title = "Coverage at 95% of a rare level's effect, n = 80, simulated"
    show(title, list(coverage(cells, args)), name="rare-levels")


# The covariate; the visits; the log time's intercept, slope and SD; and the number of rows.
VISITS = {
    "cracks": (np.zeros, [186, 606, 902, 1077, 1209, 1377, 1592, 1932], 7.44, 0.0, 1.0, 167),
    "two arms": (lambda n: np.arange(n) % 2, [180, 365, 730], 5.9, 0.4, 0.8, 200),
    "continuous": (lambda n: np.linspace(-2, 2, n), [180, 365, 730], 5.9, 0.6, 0.8, 200),
}
DAYS = {"cracks": [365, 606, 1000], "two arms": [250, 365, 650], "continuous": [250, 365, 650]}


def between_visits(name, rng):
    """Lognormal times, seen at common visits. The predictions are for the last row."""
    covariate, visits, intercept, slope, sd, n = VISITS[name]
    x, edges = covariate(n), np.array([0, *visits, np.inf])
    time = np.exp(intercept + slope * x + sd * rng.normal(size=n))
    cell = np.searchsorted(edges, time)
    data = pd.DataFrame({"lo": edges[cell - 1], "hi": edges[cell], "x": x})
    formula = f"{INTERVAL} ~ {'x' if slope else 1}"
    fit = censreg.fit(formula, data, n_boot=RESAMPLES, seed=seed_from(rng))
    new, asked = {"x": [min(x[-1], 1)]}, {"interval": True, "original_scale": True}
    truth = stats.lognorm(sd, scale=np.exp(intercept + slope * new["x"][0]))
    survival, levels = fit.predict_survival(new, DAYS[name], **asked), [0.25, 0.4]
    quantiles = np.log(fit.predict_quantile(new, levels, **asked).clip(lower=1))
    names = [f"S({day})" for day in DAYS[name]] + [f"log Q({level})" for level in levels]
    true = np.append(truth.sf(DAYS[name]), np.log(truth.ppf(levels)))
    lower, upper = pd.concat([survival, quantiles])[["lower", "upper"]].to_numpy().T
    held = ~(true < lower) & ~(true > upper)  # an end that is NaN is open
    widths = dict(zip([f"{each} width" for each in names], upper - lower, strict=True))
    return dict(zip(names, held, strict=True)) | widths


def visits_study(args):
    rows = []
    for name in VISITS:
        found = simulate(f"claims-{name.replace(' ', '-')}", partial(between_visits, name), args)
        for each in found.columns[:5]:
            width = found[f"{each} width"].median()
            rows.append({"Design": name, "Of": each, "Covers": found[each].mean(), "Width": width})
    title = f"Coverage and median width at 95% with common visits, {args.samples} simulated samples"
    show(title, rows, name="visits")


def from_r(name):
    command = ["Rscript", "-e", f"write.csv({name})"]
    return pd.read_csv(io.BytesIO(subprocess.run(command, capture_output=True, check=True).stdout))


def permuted(data, rng):
    shuffled = data.assign(x=rng.permutation(data["x"].to_numpy()))
    return {"p": censreg.fit("Surv(z, delta) ~ x", shuffled, "bj", n_boot=0).el_test().pvalue}


def permuted_study(args):
    melanoma, rossi, rows = from_r("MASS::Melanoma"), from_r("carData::Rossi"), []
    columns = {
        "Melanoma": (melanoma["time"], melanoma["status"] == 1, melanoma["thickness"]),
        "Rossi": (rossi["week"], rossi["arrest"] == 1, rossi["prio"]),
    }
    for name, (time, event, x) in columns.items():
        data = pd.DataFrame({"z": np.log(time), "delta": event, "x": x})
        p = simulate(f"claims-{name}", partial(permuted, data), args, 15 * args.samples)["p"]
        rows.append({"Data": name} | {f"{a:.1%}": (p < a).mean() for a in (0.05, 0.01, 0.001)})
    title = f"Rejections by bj's EL test of a skewed covariate permuted {15 * args.samples:,} times"
    show(title, rows, ".4f", "permuted")


STUDIES = {
    "weights": weights_study,
    "rare": rare_study,
    "visits": visits_study,
    "permuted": permuted_study,
}

if __name__ == "__main__":
    arguments = options(__doc__, 200, list(STUDIES))
    for part in arguments.only:
        STUDIES[part](arguments)
