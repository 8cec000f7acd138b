"""What each of the default's rules is for: the same studies, with one rule switched off."""

import warnings
from contextlib import ExitStack
from unittest import mock

import numpy as np
import real
from harness import geometric_mean, options, show
from joblib import Parallel, delayed
from real_responses import distances, dropping_a_row, predicted, root_mean_square
from responses import CENSORINGS, PILED, UNCENSORED, response

import censreg
from censreg._core import constants

# Each rule, and the values of the constants that switch it off.
RULES = {
    "None: the default": {},
    "The bound on the spread": {"SPREAD_BOUND": 1e6},
    "A second term": {"MOST_SPREAD_TERMS": 1},
    "The constant in the entry cut": {"ENTRY_CUT": 1e-3},
    "A weak term counts in part": {"FULL_EVIDENCE": 1.0001},
    "The guard on each third": {"TRUST_FROM": -2, "TRUST_TO": -1},
    "The guard on the whole tail": {"MASS_FROM": -2, "MASS_TO": -1},
    "Five more rows at risk in the guards": {"STEADYING_ROWS": 1e-9},
    "The guard on the shift": {"LARGEST_SHIFT": 1e9},
    "Windows hold a quarter of the events": {"GUARDED_EVENTS": 0},
    "The published form where it agrees": {"COMPARED_ROWS": 0},
}
CELLS = [(name, *censoring) for name in UNCENSORED for censoring in CENSORINGS]
SPREADS = [("colon_full", "binary"), ("gbsg", "two"), ("gbsg", "fitted"), ("lung", "two")]
CONSTANT = ["gbsg_pgr", "bmt", "burn", "kidney"]


def simulated(model, spread, method, samples):
    truth = real.Imitation(model)
    draws = (truth.draw(np.random.default_rng(k), spread=spread) for k in range(samples))
    fits = (censreg.fit(truth.formula, data, method, n_boot=0) for data in draws)
    return np.array([(fit.params - truth.params).iloc[1:] for fit in fits])


def over_bj(model, samples):
    ours, bj = (simulated(model, "none", method, samples) for method in (None, "bj"))
    return geometric_mean((ours**2).mean(axis=0) / (bj**2).mean(axis=0))


def bias(model, spread, samples):
    errors = simulated(model, spread, None, samples)
    return np.max(abs(errors.mean(axis=0)) / errors.std(axis=0))


def from_bj(model):
    ours, bj = real.fit(model, n_boot=0), real.fit(model, "bj", n_boot=100, n_jobs=1)
    return (abs(ours.params - bj.params) / bj.bse).iloc[1:].max()


def measured(rule, samples):
    warnings.simplefilter("ignore", censreg.CensregWarning)
    with ExitStack() as stack:
        for name, value in RULES[rule].items():
            stack.enter_context(mock.patch.object(constants, name, value))
        pairs = [(distances(*cell), distances(*cell, "bj")) for cell in CELLS]
        fits = (censreg.fit(*response(c[0]).censored(*c[1:]), n_boot=60, n_jobs=1) for c in CELLS)
        moves = [dropping_a_row(*cell, fit.bse) for cell, fit in zip(CELLS, fits, strict=True)]
        return {
            "Switched off": rule,
            "Slopes' error / bj's": geometric_mean(
                [root_mean_square(ours) / root_mean_square(bj) for ours, bj in pairs]
            ),
            "One row's move": max(moves),
            "Piled mean, SEs off": max(abs(predicted(name)[0]) for name in PILED),
            "Survival data, SEs from bj": max(map(from_bj, real.MODELS.index)),
            "Simulated spread: bias / SD": max(bias(*each, samples) for each in SPREADS),
            "Simulated, one spread: MSE / bj's": max(over_bj(m, samples) for m in CONSTANT),
        }


def main():
    args = options(__doc__, 100)
    rows = Parallel(args.jobs)(delayed(measured)(rule, args.samples) for rule in RULES)
    title = "The default without each rule. Every column but the first gives the worst case"
    show(title, rows, ".2f", "removed")


if __name__ == "__main__":
    main()
