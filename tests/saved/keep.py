"""Add saved models to `files/`, each with what its fit gave. A file that is there is never changed.

When the format gains something, add a model that uses it, and run this.
"""

import json
import warnings
from pathlib import Path

import censreg
from censreg import datasets

FILES = Path(__file__).with_name("files")
LARYNX = datasets.load_larynx, {"age": [50, 70], "stage": [1, 4]}
VISITS = datasets.load_breast_cosmesis, datasets.load_breast_cosmesis().tail(1).to_dict("list")
GBSG = datasets.load_gbsg, {"nodes": [3, 12], "hormone": ["yes", "no"]}
FERMI = datasets.load_fermi_quasars, {"lsyn": [45.5, 46.5]}
TIME = "Surv(log(time), delta) ~ "
KEPT = {
    "hvk": (*LARYNX, TIME + "poly(AGE, 2) + factor(stage)", {"spread": "~ age"}),
    "bases": (*LARYNX, TIME + "ns(age, df=2) + scale(stage) + cut(age, 2)", {"method": "rank"}),
    "curve": (*LARYNX, TIME + "a * np.exp(-k * stage)", {"start": {"a": 2, "k": 0.2}}),
    "quantile": (*LARYNX, TIME + "I(age - mean(age))", {"method": "quantile", "q": 0.3}),
    "limited": (*LARYNX, TIME + "Surv(age, right=80) + np.sin(stage)", {"method": "bj"}),
    "intervals": (*VISITS, 'Surv(log(lower), log(upper), type="interval2") ~ treatment', {}),
    "left": (*FERMI, 'Surv(lgamma, detected, type="left") ~ lsyn', {"method": "tobit"}),
    "mixed": (
        lambda: datasets.load_retinopathy()[:80],
        {"treated": [0, 1]},
        "Surv(log(time), status) ~ treated + (1 | id)",
        {"dist": "weibull", "n_boot": 0},
    ),
    "measured": (
        *FERMI,
        'Surv(lgamma, detected, type="left") ~ me(lsyn, 0.2)',
        {"y_error": 0.2, "n_boot": 0},
    ),
    "smooth": (
        *GBSG,
        "Surv(log(time), status) ~ hormone + s(log(nodes), k=4, by=hormone)",
        {"method": "bj"},
    ),
    "flexible": (
        *GBSG,
        "Surv(log(time), status) ~ hormone + s(nodes, k=5, bs='cc', period=60)",
        {"method": "parametric", "dist": "flexible", "n_boot": 0},
    ),
    "gengamma": (
        *GBSG,
        "Surv(log(time), status) ~ nodes + hormone",
        {"method": "parametric", "dist": "gengamma", "n_boot": 0},
    ),
}


def answers(fit, rows):
    with warnings.catch_warnings(action="ignore"):
        return {
            "tidy": fit.tidy().iloc[:, 1:].to_numpy().tolist(),
            "predict": fit.predict(rows, interval=True).to_numpy().tolist(),
            "quantile": fit.predict_quantile(rows, 0.3, close_tail=True).to_numpy().tolist(),
        }


if __name__ == "__main__":
    for name, (load, rows, formula, options) in KEPT.items():
        if not (path := FILES / f"{name}.json").exists():
            fit = censreg.fit(formula, load(), **{"n_boot": 50, **options})
            fit.save(path)
            expected = {"rows": rows, "answers": answers(fit, rows)}
            path.with_suffix(".expected").write_text(json.dumps(expected) + "\n")
