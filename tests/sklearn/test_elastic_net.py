"""Penalised fits against `bj`, scikit-learn's ElasticNet, and their definitions written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import ElasticNet, ElasticNetCV
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold, cross_val_score

import censreg
from censreg import CensregError, CensregWarning
from censreg.sklearn import CensoredElasticNet, CensoredElasticNetCV

EXACT = {"tol": 1e-13, "max_iter": 20_000}


def simulated(rows, columns):
    """X, the true response, its ends under about 30% censoring, and weights."""
    rng = np.random.default_rng(rows + columns)
    X = rng.normal(size=(rows, columns))
    true, limit = 2 * X[:, 0] - X[:, 1] + rng.normal(size=rows), rng.normal(1.5, size=rows)
    y = np.c_[np.minimum(true, limit), np.where(true <= limit, true, np.inf)]
    return X, true, y, rng.uniform(0.5, 2, rows)


def imputed(y, fitted, weights):
    """Efron's rule: each censored residual passes its mass to the larger ones."""
    e, censored, mass = y[:, 0] - fitted, np.isinf(y[:, 1]), weights.copy()
    censored[e.argmax()] = False
    for i in sorted(np.flatnonzero(censored), key=e.__getitem__):
        mass[e > e[i]] += mass[i] * mass[e > e[i]] / mass[e > e[i]].sum()
        mass[i] = 0
    means = [
        np.average(e[e > r], weights=mass[e > r]) if c else r
        for r, c in zip(e, censored, strict=True)
    ]
    return fitted + means


@pytest.mark.parametrize("alpha", [0, 1e-10])
def test_without_a_penalty_it_is_bj_and_has_its_cycle(larynx, alpha):
    fit = censreg.fit("Surv(log(time), delta) ~ log(age)", larynx, "bj")
    y = np.log(np.c_[larynx.time, np.where(larynx.delta, larynx.time, np.inf)])
    model = CensoredElasticNet(alpha).fit(np.log(larynx[["age"]]), y)
    assert_allclose([model.intercept_, *model.coef_], fit.params, rtol=1e-6)
    assert (model.convergence_.status, model.convergence_.period) == ("cycle", 3)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")  # of its own ridge
@pytest.mark.parametrize("shape", [(80, 5), (40, 120)])
@pytest.mark.parametrize("l1_ratio", [0, 0.1, 0.5, 1])
def test_without_censoring_it_is_scikit_learns_elastic_net(shape, l1_ratio):
    X, true, _, weights = simulated(*shape)
    model = CensoredElasticNet(0.2, l1_ratio).fit(X + 3, true, weights)
    expected = ElasticNet(alpha=0.2, l1_ratio=l1_ratio, **EXACT).fit(X + 3, true, weights)
    assert_allclose(model.coef_, expected.coef_, atol=1e-5)
    assert model.intercept_ == pytest.approx(expected.intercept_, abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*did not settle")
@pytest.mark.parametrize("shape", [(80, 5), (40, 120)])
def test_at_the_cap_it_is_the_mean_of_the_last_steps_written_out(shape):
    X, _, y, weights = simulated(*shape)
    net, steps = ElasticNet(alpha=0.3, **EXACT).fit(X, y[:, 0], weights), []
    for _ in range(4):
        steps.append(net.fit(X, imputed(y, net.predict(X), weights), weights).predict(X))
    model = CensoredElasticNet(0.3, max_iter=4).fit(X, y, weights)
    assert (model.convergence_.status, model.n_iter_) == ("max_iter", 4)
    assert_allclose(model.predict(X), np.mean(steps[-2:], axis=0), atol=1e-5)


def test_steps_that_have_not_settled_are_warned_of():
    X, _, y, _ = simulated(400, 2)
    with pytest.warns(CensregWarning, match="did not settle.*Raise max_iter"):
        CensoredElasticNet(0.01, max_iter=1).fit(X, y)


def test_a_solver_that_stalls_is_warned_of():
    X, true, _, _ = simulated(80, 2)
    powers = (2000 + 10 * X[:, :1]) ** [1, 2, 3]
    with pytest.warns(CensregWarning, match="did not reach its optimum"):
        CensoredElasticNet(1e-9).fit(powers, true + X[:, 0] ** 2)


def test_a_constant_column_gets_zero_and_copies_share_a_coefficient():
    X, _, y, _ = simulated(80, 2)
    coef = CensoredElasticNet(0.1).fit(np.c_[X, X[:, 0], np.full(80, 0.1)], y).coef_
    assert coef[0] == pytest.approx(coef[2], rel=1e-4)  # the ridge is least when they are equal
    assert coef[3] == 0


def test_intervals_and_wide_data_without_a_penalty_are_refused():
    X, true, y, _ = simulated(40, 120)
    with pytest.raises(CensregError, match="one side.*CensoredRegressor"):
        CensoredElasticNet().fit(X, np.c_[true, true + 1])
    with pytest.raises(CensregError, match="positive alpha"):
        CensoredElasticNet(0).fit(X, y)


@pytest.mark.filterwarnings("ignore:The best penalty")
def test_without_censoring_the_path_has_scikit_learns_penalties_and_scores():
    X, true, _, _ = simulated(60, 8)
    model = CensoredElasticNetCV(alphas=4, cv=KFold(3)).fit(X, true)
    assert model.alphas_[0] == pytest.approx(ElasticNetCV().fit(X, true).alphas_[0])
    for alpha, scores in zip(model.alphas_[1:], model.score_path_[1:], strict=True):
        assert_allclose(scores, cross_val_score(CensoredElasticNet(alpha), X, true, cv=KFold(3)))


def test_the_best_penalty_of_all_ratios_is_refitted():
    X, _, y, _ = simulated(60, 100)
    model = CensoredElasticNetCV([0.2, 1], alphas=4, eps=0.1, cv=StratifiedKFold(3)).fit(X, y)
    means = model.score_path_.mean(axis=2)
    assert means[model.alphas_ == model.alpha_] == means.max()
    assert model.alpha_ in model.alphas_[[0.2, 1].index(model.l1_ratio_)]
    assert_allclose(model.coef_, CensoredElasticNet(model.alpha_, model.l1_ratio_).fit(X, y).coef_)


@pytest.mark.filterwarnings("ignore:The best penalty")
def test_of_penalties_that_order_the_rows_alike_the_smallest_is_chosen():
    X, _, y, _ = simulated(80, 2)
    assert CensoredElasticNetCV(alphas=[0.1, 0.01, 0.5]).fit(X[:, :1], y).alpha_ == 0.01


def test_gehans_loss_is_its_sum_over_pairs():
    X, true, y, weights = simulated(80, 5)
    y[:50], train, test = true[:50, None], np.arange(50), np.arange(50, 80)
    model = CensoredElasticNetCV(alphas=[0.1], cv=[(train, test)], scoring="gehan")
    net = ElasticNet(alpha=0.1, **EXACT).fit(X[train], true[train], weights[train])
    e, w = y[test, 0] - net.predict(X[test]), weights[test] / weights[test].sum()
    loss = (w * np.isfinite(y[test, 1])) @ np.maximum(e - e[:, None], 0) @ w
    assert model.fit(X, y, weights).score_path_[0, 0] == pytest.approx(-loss, rel=1e-3)


def test_a_fold_without_events_is_named_and_the_default_folds_avoid_one():
    X, true, _, _ = simulated(60, 3)
    y = np.c_[true, np.where(np.arange(60) < 12, true, np.inf)]
    with pytest.raises(CensregError, match="Fold 1 of 3 has no events among its training rows"):
        CensoredElasticNetCV(cv=KFold(3)).fit(X, y)
    with pytest.raises(CensregError, match="Fold . of 13 has no events among its held-out"):
        CensoredElasticNetCV(cv=13).fit(X, y)
    assert np.isfinite(CensoredElasticNetCV(alphas=[0.5], cv=3).fit(X, y).score_path_).all()


@pytest.mark.filterwarnings("ignore:The best penalty")
def test_groups_reach_the_splitter_and_are_never_ignored():
    X, _, y, _ = simulated(60, 3)
    groups, folds = np.arange(60) // 5, GroupKFold(3)
    model = CensoredElasticNetCV(alphas=3, cv=folds).fit(X, y, groups=groups)
    listed = CensoredElasticNetCV(alphas=3, cv=list(folds.split(X, groups=groups))).fit(X, y)
    assert_allclose(model.score_path_, listed.score_path_)
    with pytest.raises(CensregError, match="GroupKFold"):
        CensoredElasticNetCV().fit(X, y, groups=groups)


def test_the_end_of_the_grid_and_a_splitter_without_groups():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 4))
    y = X @ [4, 3, 2, 1] + 0.1 * rng.normal(size=60)
    with pytest.warns(CensregWarning, match="end of the grid.*smaller alphas"):
        CensoredElasticNetCV(alphas=[5, 2]).fit(X, y)
    with pytest.raises(CensregError, match=r"fit\(X, y, groups=g\)"):
        CensoredElasticNetCV(cv=GroupKFold(3)).fit(X, y)
    with pytest.raises(CensregError, match="too large"):
        CensoredElasticNetCV().fit(X * 1e200, y)
