"""The chosen spread and the checks, on responses simulated over real covariates and follow-up."""

import warnings
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import real
from harness import geometric_mean, options, seed_from, show, simulate

import censreg

KINDS = ["binary", "two", "fitted"]
RESPONSES = ["clusters", "weights", "two limits", "visits", "current status", "delayed entry"]


def errors_of(imitation, fits):
    return {
        f"{name} {term}": error
        for name, fit in fits.items()
        for term, error in (fit.params - imitation.params).iloc[1:].items()
    }


def by_method(found, names):
    return [found.filter(regex=f"^{name} ").to_numpy() for name in names]


def warned(fit):
    return any("The spread varies" in text or "formula's curve" in text for text in fit.cautions)


def rejected(fit):
    """The share of each kind of test that rejects at 5%."""
    table = fit.check().dropna()
    return (table["p_value"] < 0.05).groupby(table["check"]).mean().to_dict()


def varying_sample(imitation, kind, rng):
    data = imitation.draw(rng, spread=kind)
    fit = partial(censreg.fit, imitation.formula, data, n_boot=0)
    fits = {name: fit(name) for name in ("bj", "hvk", "adaptive")}
    with suppress(censreg.CensregError):  # a group may have no events
        fits["limit"] = fit("parametric", spread="~ v0 + v1" if kind == "two" else "~ v0")
    model = fits["hvk"]._model.estimate.scale_model
    power = model.power if model.spread.terms else np.nan
    tests = fits["bj"].check().query("check == 'spread'")
    last = tests[~tests["term"].str.endswith("(non-linear)")]["p_value"].iloc[-1]
    curve = any("formula's curve" in text for text in fits["bj"].cautions)
    return errors_of(imitation, fits) | {"power": power, "found": last < 0.05, "curve": curve}


def varying(model, kind, args):
    imitation = real.Imitation(model)
    if imitation.log_spread(kind) is None:
        return None
    found = simulate(f"spread-{model}-{kind}", partial(varying_sample, imitation, kind), args)
    names = "bj", "hvk", "adaptive", "limit"
    errors = by_method(found.dropna(subset=found.filter(regex="^limit ").columns), names)
    bj, hvk, _, _ = (np.max(abs(each.mean(axis=0)) / each.std(axis=0)) for each in errors)
    _, _, adaptive, limit = ((each**2).mean(axis=0) for each in errors)
    return {
        "Model": model,
        "Spread": kind,
        "Chose a term": found["power"].notna().mean(),
        "Share that the guards allow": found["power"].mean(),
        "bj's bias / SD": bj,
        "Default's": hvk,
        "adaptive's MSE / limit": geometric_mean(adaptive / limit),
        "Power of the test": found["found"].mean() if kind == "fitted" else None,
        "Warned of a curve": found["curve"].mean(),
    }


def constant_sample(imitation, law, rng):
    data = imitation.draw(rng, law)
    fits = {name: censreg.fit(imitation.formula, data, name, n_boot=0) for name in ("bj", "hvk")}
    found = {"warned": warned(fits["hvk"]), "events": data["seen"].sum()}
    return errors_of(imitation, fits) | found | rejected(fits["hvk"])


def constant(model, law, args):
    imitation = real.Imitation(model)
    found = simulate(f"spread-{model}-{law}", partial(constant_sample, imitation, law), args)
    bj, hvk = ((each**2).mean(axis=0) for each in by_method(found, ["bj", "hvk"]))
    return {
        "Model": model,
        "Errors": law,
        "Events": round(found["events"].mean()),
        "MSE / bj's": geometric_mean(hvk / bj),
        "Warned": found["warned"].mean(),
        "Mean rejected": found["mean"].mean() if "mean" in found else None,
        "Spread rejected": found["spread"].mean(),
    }


def covered(imitation, law, rng):
    fit = censreg.fit(imitation.formula, imitation.draw(rng, law), n_boot=199, seed=seed_from(rng))
    ends, truth = fit.conf_int().to_numpy()[1:], imitation.params.to_numpy()[1:]
    return {"covered": np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1]))}


def coverage(args):
    for law in real.ERRORS:
        cells = [
            simulate(f"covered-{m}-{law}", partial(covered, real.Imitation(m), law), args, 25)
            for m in real.MODELS.index
        ]
        shares = pd.concat(cells)["covered"]
        yield {"Errors": law, "Coverage": shares.mean(), "Monte Carlo error": shares.sem()}


def other_response(kind, law, fold, rng, n=400):
    """Simulated. The arm multiplies the spread by `fold`, and the mean is linear."""
    unit = np.arange(n) // 5
    x, arm = rng.normal(size=n), unit % 2
    error, options = real.ERRORS[law](rng, n), {}
    if kind == "clusters":
        x, options = rng.normal(size=n)[unit] + x / 2, {"cluster": unit}
        error = 0.8 * real.ERRORS[law](rng, n)[unit] + 0.6 * error
    elif kind == "weights":
        options = {"weights": rng.lognormal(0, 0.7, n)}
    y, limit = x / 2 + arm / 2 + fold ** (arm - 0.5) * error, rng.normal(1, 1, n)
    data, response = {"x": x, "arm": arm}, 'Surv(lo, hi, type="interval2")'
    if kind == "two limits":
        data |= {"lo": np.where(y < -0.5, -np.inf, y.clip(max=1.2))}
        data |= {"hi": np.where(y > 1.2, np.inf, y.clip(min=-0.5))}
    elif kind in ("visits", "current status"):
        visits = np.sort(rng.uniform(-2, 2.5, (n, 4 if kind == "visits" else 1)))
        visits = np.pad(visits, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        after = (visits < y[:, None]).sum(axis=1)
        data |= {"lo": visits[np.arange(n), after - 1], "hi": visits[np.arange(n), after]}
    else:
        data, response = data | {"z": np.minimum(y, limit), "d": y <= limit}, "Surv(z, d)"
    data = pd.DataFrame(data)
    if kind == "delayed entry":
        data = data.assign(entry=rng.normal(-1.5, 1, n)).query("entry < z")
        response = "Surv(entry, z, d)"
    fit = censreg.fit(f"{response} ~ x + arm", data, n_boot=0, **options)
    arm = fit.check().query("term == 'arm'")["p_value"].item()
    return rejected(fit) | {"arm": arm < 0.05, "warned": warned(fit)}


def other_responses(args):
    for kind in RESPONSES:
        for law, fold in [("normal", 1), ("skewed", 1), ("normal", 2)]:
            measure = partial(other_response, kind, law, fold)
            found = simulate(f"checks-{kind}-{law}-{fold}", measure, args, 2 * args.samples).mean()
            yield {
                "Response": kind,
                "Errors": law,
                "Spread, second arm": fold,
                "Mean rejected": found["mean"],
                "Spread rejected": found["spread" if fold == 1 else "arm"],
                "Warned": found["warned"],
            }


def main():
    args = options(__doc__, 100, ["responses", "varying", "constant", "coverage"])
    warnings.simplefilter("ignore", censreg.CensregWarning)
    counted = f"{args.samples} simulated samples"
    if "responses" in args.only:
        title = f"The checks at 5%, on {2 * args.samples} simulated samples of 400 rows"
        show(title, list(other_responses(args)), ".3f", "responses")
    if "varying" in args.only:
        rows = [varying(model, kind, args) for model in real.MODELS.index for kind in KINDS]
        title = f"A spread that varies, {counted}. Bias is the worst slope's"
        show(title, list(filter(None, rows)), ".2f", "varying")
    if "constant" in args.only:
        rows = [constant(model, law, args) for model in real.MODELS.index for law in real.ERRORS]
        show(f"The default under one spread, {counted}", rows, ".2f", "constant")
    if "coverage" in args.only:
        title = "The default's 95% intervals for slopes: 25 simulated samples of each of 20 models"
        show(title, list(coverage(args)), ".3f", "coverage")


if __name__ == "__main__":
    main()
