"""The default fit on real data beside Buckley-James, and on responses simulated over those data."""

import warnings
from functools import partial

import numpy as np
import real
from harness import options, show, simulate

import censreg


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


def errors(imitation, law, fold, rng):
    data, found = imitation.draw(rng, law, fold), {}
    for method in ("bj", "hvk"):
        fit = censreg.fit(imitation.formula, data, method, n_boot=0)
        found |= slopes(fit.params - imitation.params).add_prefix(f"{method} ").to_dict()
    return found | {"warned": any("spread varies" in text for text in fit.cautions)}


def on_simulated_responses(model, law, fold, args):
    imitation = real.Imitation(model)
    found = simulate(f"real-{model}-{law}-{fold}", partial(errors, imitation, law, fold), args)
    bj, hvk = (found.filter(regex=f"^{method} ").to_numpy() for method in ("bj", "hvk"))
    bj_bias, bias = (abs(each.mean(axis=0)) / each.std(axis=0) for each in (bj, hvk))
    return {
        "Model": model,
        "Errors": law,
        "bj's bias / SD": bj_bias.max(),
        "Default's": bias.max(),
        "Default's, where bj's < 0.3": bias[bj_bias < 0.3].max() if min(bj_bias) < 0.3 else None,
        "MSE / bj's": ((hvk**2).mean(axis=0) / (bj**2).mean(axis=0)).max(),
        "Warned of the spread": found["warned"].mean(),
    }


def curves():
    for name, response in {"gbsg": "log(rfstime), status", "kidtran": "log(time), delta"}.items():
        data = real.data_of(name)
        ages = {"age": np.linspace(data["age"].min(), data["age"].max(), 60)}
        mean = censreg.smooth(f"Surv({response}) ~ age", data).predict(ages)
        yield {"Data": name, "Largest second difference": abs(np.diff(mean, 2)).max()}


def main():
    args = options(__doc__, 200, ["real", "simulated", "varying", "smooth"])
    warnings.simplefilter("ignore", censreg.CensregWarning)
    if "real" in args.only:
        rows = [on_real_data(model) for model in real.MODELS.index]
        show("The default on real data: the worst slope of each model", rows, ".2f", "real")
    for part, fold, title in [
        ("simulated", 1, "one spread"),
        ("varying", 2.5, "a spread that varies 2.5-fold"),
    ]:
        if part in args.only:
            laws = list(real.ERRORS)[: 2 if fold == 1 else 1]
            rows = [
                on_simulated_responses(m, law, fold, args)
                for m in real.MODELS.index
                for law in laws
            ]
            title = f"Responses simulated over real covariates and follow-up, with {title}"
            show(f"{title}: the worst slope, {args.samples} samples", rows, ".2f", part)
    if "smooth" in args.only:
        show("smooth's mean curve on 60 points over age", list(curves()), name="smooth")


if __name__ == "__main__":
    main()
