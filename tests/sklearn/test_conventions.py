"""scikit-learn's own checks and tools, and the inputs that users bring. All data are simulated."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from simulated import quiet, sample
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from censreg import CensregError
from censreg.sklearn import CensoredElasticNet, CensoredElasticNetCV, CensoredRegressor

DATA = sample(1)
X = DATA[["x", "w"]].to_numpy()
Y = np.column_stack([DATA.z, np.where(DATA.d, DATA.z, np.inf)])
MODELS = [CensoredRegressor(), CensoredElasticNet(0.01), CensoredElasticNetCV(alphas=3, cv=2)]
each_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)


def cannot_apply(model):
    # scikit-learn 1.6.0 runs this check whether or not a model takes sparse data.
    reasons = {"check_sample_weight_equivalence_on_sparse_data": "X must be dense."}
    if isinstance(model, CensoredRegressor):
        reasons["check_sample_weight_equivalence_on_dense_data"] = (
            "It fits 30 columns to 15 rows, which needs a penalty. See test_weights_count_rows."
        )
    return reasons


@quiet
@parametrize_with_checks(MODELS, expected_failed_checks=cannot_apply)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_importing_censreg_does_not_load_scikit_learn():
    code = "import sys, censreg; print('sklearn' in sys.modules); sys.modules['sklearn'] = None\n"
    done = subprocess.run(
        [sys.executable, "-c", code + "import censreg.sklearn"], capture_output=True, text=True
    )
    assert done.stdout.strip() == "False"
    assert "pip install scikit-learn" in done.stderr


def structured(*fields):
    columns = {"died": DATA.d, "days": DATA.z, "code": DATA.d.astype(int)}
    return np.rec.fromarrays([columns[name] for name in fields], names=fields)


@pytest.mark.filterwarnings("ignore:The best penalty")
def test_a_grid_search_on_two_cores_scores_as_a_loop_does():
    pipeline, y = make_pipeline(StandardScaler(), CensoredElasticNet()), structured("died", "days")
    grid = {"censoredelasticnet": MODELS}
    search = GridSearchCV(pipeline, grid, cv=KFold(2), n_jobs=2, error_score="raise").fit(X, y)
    looped = [
        make_pipeline(StandardScaler(), clone(model)).fit(X[50:], Y[50:]).score(X[:50], Y[:50])
        for model in MODELS
    ]
    assert_allclose(search.cv_results_["split0_test_score"], looped)


@each_model
def test_every_form_of_y_gives_the_fit_of_the_two_columns(model):
    expected = clone(model).fit(X, Y).predict(X)
    forms = [structured("died", "days"), structured("days", "died"), Y.tolist()]
    for y in [*forms, pd.DataFrame(Y), pd.DataFrame(Y).astype("Float64"), pl.DataFrame(Y)]:
        assert_allclose(clone(model).fit(X, y).predict(X), expected)


@each_model
def test_left_censoring_mirrors_right_censoring(model):
    right, left = clone(model).fit(X, Y), clone(model).fit(X, -Y[:, ::-1])
    assert_allclose(left.predict(X), -right.predict(X))
    assert left.score(X, -Y[:, ::-1]) == pytest.approx(right.score(X, Y))


@each_model
def test_rows_of_weight_zero_are_left_out(model):
    weights = np.where(np.arange(100) < 20, 0, np.linspace(0.5, 2, 100))
    spoilt = Y.copy()
    spoilt[:20] = [-np.inf, 99]
    found = clone(model).fit(X, spoilt, weights)
    expected = clone(model).fit(X[20:], Y[20:], weights[20:])
    assert_allclose(found.predict(X), expected.predict(X))
    assert found.score(X, spoilt, weights) == expected.score(X[20:], Y[20:], weights[20:])


@pytest.mark.parametrize("model", [CensoredRegressor("bj"), CensoredElasticNet(0.01)])
def test_weights_count_rows(model):
    counts = np.arange(100) % 4
    repeated = clone(model).fit(X.repeat(counts, axis=0), Y.repeat(counts, axis=0))
    assert_allclose(clone(model).fit(X, Y, counts).predict(X), repeated.predict(X), rtol=1e-6)


@pytest.mark.parametrize(
    "names",
    [
        ["age (years)", "a:b ~ c"],
        ["lower", "Intercept"],
        ["back`tick", "x0"],
        ["", "."],
        ["年龄", "TRUE"],
        ["twice", "twice"],
        [7, "mixed"],
    ],
)
def test_the_names_of_columns_do_not_matter(names):
    expected = CensoredRegressor().fit(X, Y).predict_quantile(X)
    frames = [pd.DataFrame(X, columns=names, index=[3] * 100)]
    if isinstance(names[0], str) and names[0] != names[1]:
        frames.append(pl.DataFrame(X, schema=names, orient="row"))
    for frame in frames:
        model = pickle.loads(pickle.dumps(CensoredRegressor().fit(frame, Y)))
        assert_allclose(model.predict_quantile(frame), expected)


@pytest.mark.parametrize("names", [["a", "b"], [10, 20]])
def test_columns_in_another_order_are_refused(names):
    frame = pd.DataFrame(X, columns=names)
    with pytest.raises(CensregError, match="same order"):
        CensoredElasticNet().fit(frame, Y).predict(frame[names[::-1]])


@each_model
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.ones((100, 3))}, "no known form"),
        ({"y": structured("code", "days")}, "no known form.*boolean event"),
        ({"y": ["<5"] * 100}, "text or dates"),
        ({"y": Y[:, ::-1]}, "lower end of y is above the upper"),
        ({"y": np.column_stack([DATA.d, DATA.z + 9])}, "a time and a status"),
        ({"y": DATA[["z", "d"]]}, "a time and a status"),
        ({"y": np.where(np.isinf(Y), np.nan, Y)}, "write an open end as -inf or inf"),
        ({"y": np.vstack([[-np.inf, np.inf], Y[1:]])}, "no finite end in row 0"),
        ({"y": Y + [0, np.inf]}, "no events in y"),
        ({"y": Y[1:]}, "X has 100 rows, but y has 99"),
        ({"sample_weight": DATA.d - 0.5}, "negative"),
        ({"sample_weight": ~DATA.d}, "no events in y"),
        ({"X": sparse.csr_array(X)}, "toarray"),
        ({"X": pd.DataFrame(X).astype(pd.SparseDtype(float, 0))}, "to_dense"),
        ({"X": DATA[["x", "g"]]}, "OneHotEncoder"),
        ({"X": DATA[["x"]].assign(gap=np.nan)}, "columns: gap"),
        ({"X": DATA[["x"]].assign(day=pd.Timestamp("2020-01-01"))}, "'day' of X holds dates"),
    ],
)
def test_bad_input_is_refused_with_its_cause(model, change, message):
    with pytest.raises(CensregError, match=message):
        clone(model).fit(**{"X": X, "y": Y} | change)


def test_a_failed_fit_leaves_no_earlier_one_in_use():
    model = CensoredElasticNet().fit(X, Y)
    with pytest.raises(CensregError):
        model.fit(X, Y[:, ::-1])
    with pytest.raises(NotFittedError):
        model.predict(X)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (CensoredRegressor("bjj"), "Did you mean 'bj'"),
        (CensoredRegressor(options="q=0.5"), "must be a dict"),
        (CensoredRegressor(options={"weights": "w"}), "sample_weight"),
        (CensoredElasticNet(alpha=-1), "alpha must be a number of at least 0"),
        (CensoredElasticNet(l1_ratio=2), "from 0 to 1"),
        (CensoredElasticNet(max_iter=0), "max_iter"),
        (CensoredElasticNetCV(l1_ratio=0), "list of penalties"),
        (CensoredElasticNetCV(alphas=[]), "empty"),
        (CensoredElasticNetCV(cv=1), "cv must be"),
        (CensoredElasticNetCV(scoring="r2"), "'gehan'"),
    ],
)
def test_bad_settings_are_refused(model, message):
    with pytest.raises(CensregError, match=message):
        model.fit(X, Y)
