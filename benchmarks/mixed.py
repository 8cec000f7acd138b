"""Random effects: bias and coverage on simulated data, and speed.

The viral loads of Saitoh et al. (2008) are timed if results/uti.csv holds `UTIdata` of R's lmec.
"""

from functools import partial

import harness
import numpy as np
import pandas as pd

import censreg

TRUTH = pd.Series({"t": 1.0, "x": 0.5, "arm": 1.0})
EFFECTS = {"(1 | id)": [1.0], "(t | id)": [1.0, 0.5]}


def panel(rng, groups, effects, share):
    """Five visits each. The arm varies between groups, and one lower limit hides the `share`."""
    group, t = np.repeat(range(groups), 5), np.tile(np.linspace(0, 2, 5), groups)
    data = pd.DataFrame({"id": group, "t": t, "x": rng.normal(size=len(t)), "arm": group % 2})
    sds = EFFECTS[effects]
    b = rng.normal(size=(groups, len(sds))) * sds
    y = data[TRUTH.index] @ TRUTH + (b[group] * t[:, None] ** np.arange(len(sds))).sum(axis=1)
    y += 0.7 * rng.normal(size=len(t))
    limit = y.quantile(share)
    return data.assign(y=y.clip(limit), seen=y > limit)


def formula(effects):
    return f'Surv(y, seen, type="left") ~ t + x + arm + {effects}'


def _measure(groups, effects, share, rng):
    fit = censreg.fit(formula(effects), panel(rng, groups, effects, share))
    ends, sds = fit.conf_int().loc[TRUTH.index], fit.random_params[: len(EFFECTS[effects])]
    covered = (ends["lower"] < TRUTH) & (ends["upper"] > TRUTH)
    inside = (sds["conf_low"] <= EFFECTS[effects]) & (sds["conf_high"] >= EFFECTS[effects])
    row = {**(fit.params[TRUTH.index] - TRUTH), **covered.add_suffix(" covers")}
    return row | {"SDs cover": inside.mean(), "Warned": bool(fit.cautions)}


def coverage(args):
    rows = []
    for effects in EFFECTS:
        for groups, share in ((g, s) for g in (30, 200) for s in (0.2, 0.6)):
            name = f"mixed-{len(EFFECTS[effects])}-{groups}-{share}"
            found = harness.simulate(name, partial(_measure, groups, effects, share), args)
            errors = found[TRUTH.index]
            rows.append(
                {"Effects": effects.replace("|", "\\|"), "Groups": groups, "Censored": share}
                | {"Largest bias / SD": (errors.mean() / errors.std()).abs().max()}
                | dict(found.drop(columns=TRUTH.index).mean())
            )
    title = f"95% intervals with random effects; {args.samples} simulated samples each"
    harness.show(title, rows, name="coverage")


def speed(args):
    rows, rng = [], np.random.default_rng(0)
    if (path := harness.RESULTS / "uti.csv").exists():
        loads = pd.read_csv(path).assign(t=lambda each: each.Fup / 12)
        y = np.log10(loads.RNA)
        loads = loads.assign(lower=y.where(loads.RNAcens != 1), upper=y.where(loads.RNAcens != 2))
        for name, terms in ("intercept", "0 + factor(Fup) + (1"), ("slope", "t + (1 + t"):
            both = f'Surv(lower, upper, type="interval2") ~ {terms} | Patid)'
            fit = partial(censreg.fit, both, loads.dropna(subset="RNA"))
            rows.append({"Data": f"Viral loads, {name}", **harness.timed(fit, 10)})
    for name, effects in zip(("intercept", "slope"), EFFECTS, strict=True):
        for groups in (2000, 20_000):
            fit = partial(censreg.fit, formula(effects), panel(rng, groups, effects, 0.3))
            rows.append({"Data": f"{groups:,} simulated groups, {name}", **harness.timed(fit, 2)})
    harness.show("Random effects: time and the process's peak memory", rows, ".2f", "speed")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (speed, coverage)}
    arguments = harness.options(__doc__, 500, list(parts))
    for part in arguments.only:
        parts[part](arguments)
