"""The default fit on real data beside Buckley-James."""

import warnings

import numpy as np
import real
from harness import options, show

import censreg
from censreg._core.distributions.product_limit import kaplan_meier


def slopes(values):
    return values.iloc[1:]


def leave_one_out(model, default, bj):
    """The most that one of 50 rows moves a slope beyond what it moves bj's, in bj's SEs."""
    data, moves = real.data_of(real.MODELS.loc[model, "data"]), []
    for row in np.random.default_rng(0).choice(default.fittedvalues.index, 50, replace=False):
        ours, theirs = (
            abs(real.fit(model, fit.method, data.drop(row), n_boot=0).params - fit.params)
            for fit in (default, bj)
        )
        moves.append(slopes((ours - theirs) / bj.bse).max())
    return max(moves)


def on_real_data(model):
    default, bj = real.fit(model), real.fit(model, "bj")
    errors = np.array([slopes(real.fit(model, seed=seed).bse) for seed in (1, 2)])
    errors = np.vstack([slopes(default.bse), errors])
    z = slopes(abs(default.params / default.bse))
    p = np.array([default.el_test({name: 0}).pvalue for name in z.index])
    return {
        "Model": model,
        "From bj, in its SEs": slopes(abs(default.params - bj.params) / bj.bse).max(),
        "SE / bj's": slopes(default.bse / bj.bse).max(),
        "SE, change over 3 seeds": (errors.max(axis=0) / errors.min(axis=0) - 1).max(),
        "One row's move": leave_one_out(model, default, bj),
        "z and EL disagree": int((((z > 3.5) & (p > 0.02)) | ((z < 2.33) & (p < 0.000465))).sum()),
        "Cautions": len(default.cautions),
    }


def survival_gap(fit, by):
    """The largest gap between a group's mean fitted curve and its Kaplan-Meier estimate.

    It is taken up to the time at which 15% of the group remain.
    """
    design, gaps = fit._design, []
    for value in design.frame[by].unique():
        rows = (design.frame[by] == value).to_numpy()
        y = np.quantile(design.response.values[rows], np.linspace(0.01, 0.85, 60))
        seen = (
            1 - kaplan_meier(design.response.values[rows], design.response.event[rows]).cdf_at(y)[0]
        )
        gaps.append(abs(fit.predict_survival(design.frame[rows], y).mean() - seen).max())
    return max(gaps)


def survival():
    for model, by in {
        "colon_arm": "rx",
        "nwtco_hist": "histol",
        "nwtco": "stage",
        "flchain": "sex",
    }.items():
        default, bj = (survival_gap(real.fit(model, name, n_boot=0), by) for name in (None, "bj"))
        yield {"Model": model, "Groups": by, "Default": default, "bj": bj}


def curves():
    for name, response in {"gbsg": "log(rfstime), status", "kidtran": "log(time), delta"}.items():
        data = real.data_of(name)
        ages = {"age": np.linspace(data["age"].min(), data["age"].max(), 60)}
        mean = censreg.smooth(f"Surv({response}) ~ age", data).predict(ages)
        yield {"Data": name, "Largest second difference": abs(np.diff(mean, 2)).max()}


def main():
    args = options(__doc__, 200, ["real", "survival", "smooth"])
    warnings.simplefilter("ignore", censreg.CensregWarning)
    if "real" in args.only:
        rows = [on_real_data(model) for model in real.MODELS.index]
        show("The default on real data: the worst slope of each model", rows, ".2f", "real")
    if "survival" in args.only:
        title = "The largest gap between fitted and Kaplan-Meier curves"
        show(title, list(survival()), name="survival")
    if "smooth" in args.only:
        show("smooth's mean curve on 60 points over age", list(curves()), name="smooth")


if __name__ == "__main__":
    main()
