"""What scikit-survival's scorers need. Where it is not installed, the last test is skipped."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import censreg
from censreg.sklearn import CensoredElasticNet, CensoredElasticNetCV, CensoredRegressor

pytestmark = pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
LARYNX = censreg.datasets.load_larynx()
X = LARYNX[["age", "stage"]]
Y = np.array(
    [*zip(LARYNX["delta"], LARYNX["time"], strict=True)], [("event", bool), ("time", float)]
)
LOGS = np.log(np.c_[LARYNX["time"], np.where(LARYNX["delta"], LARYNX["time"], np.inf)])


@pytest.mark.parametrize(
    "model", [CensoredRegressor(), CensoredElasticNet(0.01), CensoredElasticNetCV(alphas=5)]
)
def test_risks_and_times_follow_from_the_fit_to_the_logarithms(model):
    logs, score = model.fit(X, LOGS).predict(X), model.score(X, LOGS)
    assert_allclose(model.set_params(log_time=True).fit(X, Y).predict(X), np.exp(logs), rtol=1e-6)
    assert_allclose(model.set_params(risk=True).fit(X, Y).predict(X), -logs, atol=1e-6)
    assert model.score(X, Y) == pytest.approx(score)


def test_survival_functions_are_in_the_units_of_y():
    model = CensoredRegressor("parametric", options={"dist": "weibull"}, log_time=True).fit(X, Y)
    fit = censreg.fit("Surv(log(time), delta) ~ age + stage", LARYNX, "parametric", dist="weibull")
    curves, times = model.predict_survival_function(X), [0, 1.25, 5]
    assert_allclose([f(times) for f in curves], fit.predict_survival(X, times, original_scale=True))
    assert_allclose(curves[3].y, model.predict_survival_function(X, return_array=True)[3])
    assert_allclose(curves[3].x, np.unique(LARYNX["time"]))
    assert curves[3](model.predict_quantile(X)[3]) == pytest.approx(0.5)
    with pytest.raises(censreg.CensregError, match="times above 0"):
        model.fit(X, LARYNX["time"] - 1)


def test_the_scorers_work_in_a_pipeline_and_the_trap_warns():
    metrics = pytest.importorskip("sksurv.metrics")

    def scored(scorer, risk, **options):
        model = make_pipeline(StandardScaler(), CensoredRegressor("bj", risk=risk, log_time=True))
        return scorer(model, **options).fit(X, Y).score(X, Y)

    right = scored(metrics.as_concordance_index_ipcw_scorer, True, tau=7)
    with pytest.warns(censreg.CensregWarning, match="risk=True"):
        assert scored(metrics.as_concordance_index_ipcw_scorer, False, tau=7) == pytest.approx(
            1 - right
        )
    assert right > 0.6
    assert scored(metrics.as_cumulative_dynamic_auc_scorer, True, times=[1, 3, 5]) > 0.6
    assert -0.25 < scored(metrics.as_integrated_brier_score_scorer, True, times=[1, 3, 5]) < 0
