"""The default on 32 real responses whose answer is known: slopes, predictions and intervals."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from harness import geometric_mean, options, seed_from, show, simulate
from joblib import Parallel, delayed
from responses import CENSORINGS, PILED, UNCENSORED, response

import censreg

RESAMPLES = 200
DROPPED = 10


def fit(formula, data, method=None, n_boot=0, **more):
    return censreg.fit(formula, data, method, n_boot=n_boot, progress=False, n_jobs=1, **more)


def root_mean_square(values):
    return float(np.sqrt(np.mean(np.square(values))))


def distances(name, side, share, method=None):
    """Those of the slopes from the uncensored fit's, in its standard errors."""
    return response(name).distances(fit(*response(name).censored(side, share), method).params[1:])


def dropping_a_row(name, side, share, errors):
    """The most that one of some random rows moves a slope beyond what it moves bj's."""
    formula, data = response(name).censored(side, share)
    whole, moves = {method: fit(formula, data, method).params for method in (None, "bj")}, []
    for row in np.random.default_rng(0).choice(len(data), DROPPED, replace=False):
        ours, bj = (abs(fit(formula, data.drop(row), m).params - whole[m]) for m in whole)
        moves.append(((ours - bj) / errors).iloc[1:].max())
    return max(moves)


def self_censored(name, side, share):
    warnings.simplefilter("ignore", censreg.CensregWarning)
    default = fit(*response(name).censored(side, share), n_boot=RESAMPLES)
    ours, bj = (distances(name, side, share, method) for method in (None, "bj"))
    lower, upper = default.conf_int().to_numpy().T
    return {
        "name": name,
        "ratio": root_mean_square(ours) / root_mean_square(bj),
        "ours": ours.max(),
        "bj": bj.max(),
        "outside": not default.params.between(lower, upper).all(),
        "move": dropping_a_row(name, side, share, default.bse),
        "warned": bool(default.cautions),
        "otherwise": any("formula's curve" not in text for text in default.cautions),
    }


def summary_of(fits):
    far, near = fits[fits["ours"] > 2], fits[fits["ours"] <= 1]
    return {
        "Error / bj's": f"{geometric_mean(fits['ratio']):.3f}",
        "2 SE better than bj": (fits["bj"] - fits["ours"] > 2).sum(),
        "2 SE worse": (fits["ours"] - fits["bj"] > 2).sum(),
        "Outside its interval": fits["outside"].sum(),
        "One row's move": f"{fits['move'].max():.2f}",
        "Over 2 SE off, and warned": f"{far['warned'].sum()} of {len(far)}",
        "Within 1 SE, and warned not of a curve": f"{near['otherwise'].sum()} of {len(near)}",
    }


def slopes(args):
    cells = [(name, *censoring) for name in UNCENSORED for censoring in CENSORINGS]
    fits = pd.DataFrame(Parallel(args.jobs)(delayed(self_censored)(*cell) for cell in cells))
    parts = [*fits.groupby("name", sort=False), (f"All {len(fits)} fits", fits)]
    return [{"Response": name} | summary_of(part) for name, part in parts]


def predicted(name, method=None):
    """The mean prediction's distance from the observed mean, in its SEs; and the RMSE."""
    y = response(name).y
    errors = fit(*response(name).piled(), method).predict_restricted_mean(None, lower=0) - y
    return errors.mean() / y.std(ddof=1) * np.sqrt(len(y)), root_mean_square(errors)


def piled(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        distance, error = predicted(name)
    (bj, bj_error), (tobit, _) = (predicted(name, method) for method in ("bj", "tobit"))
    return {
        "Response": name,
        "Default": distance,
        "bj": bj,
        "Tobit": tobit,
        "RMSE / bj's": error / bj_error,
        "Warned of a gap": any("miss the data" in str(each.message) for each in caught),
    }


def covered(name, side, share, rng):
    """A sample of the data's own size, drawn from them with replacement."""
    population, found = response(name), {}
    rows = rng.choice(len(population.y), len(population.y))
    asked = population.censored(side, share, seed_from(rng), rows)
    for method in ("hvk", "bj"):
        result = fit(*asked, method, RESAMPLES // 2)
        lower, upper = result.conf_int().to_numpy()[1:].T
        found[method] = np.mean((lower <= population.slopes) & (population.slopes <= upper))
        found[f"{method} warned"] = bool(result.cautions)
    return found


def coverage(args):
    def shares(found):
        quiet = found[~found["hvk warned"]]
        return {
            "Default": found["hvk"].mean(),
            "bj": found["bj"].mean(),
            "Default, where it does not warn": quiet["hvk"].mean() if len(quiet) else None,
            "Share that warns": found["hvk warned"].mean(),
        }

    found = {
        name: pd.concat(
            simulate(f"population-{name}-{side}-{share}", partial(covered, name, side, share), args)
            for side, share in CENSORINGS
        )
        for name in UNCENSORED
    }
    found["All"] = pd.concat(found.values())
    return [{"Response": name} | shares(each) for name, each in found.items()]


def main():
    args = options(__doc__, 20, ["slopes", "piled", "coverage"])
    warnings.simplefilter("ignore", censreg.CensregWarning)
    if "slopes" in args.only:
        title = "The default's slopes on real responses, each censored in seven ways"
        show(title, slopes(args), None, "slopes")
    if "piled" in args.only:
        title = "Real responses piled at 0: the mean prediction less the observed mean, in its SEs"
        show(title, [piled(name) for name in PILED], ".2f", "piled")
    if "coverage" in args.only:
        title = f"95% intervals for slopes, on {args.samples} samples for each way of censoring"
        show(title, coverage(args), ".2f", "coverage")


if __name__ == "__main__":
    main()
