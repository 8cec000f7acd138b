"""The Buckley-James elastic net, with its penalty chosen by cross-validation."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import check_cv
from sklearn.utils.parallel import Parallel, delayed

from censreg._errors import CensregError, check_choice, warn
from censreg._options import check_count
from censreg._progress import waiting
from censreg._types import Floats, Ints
from censreg.sklearn._elastic_net import PenalisedModel, check_number
from censreg.sklearn._penalised import PenalisedProblem
from censreg.sklearn._response import Target

# Fits along a path only rank the penalties, and each starts near its end. So they stop at the
# tolerance of bj's resamples, in standard errors, or after this many steps.
_PATH_TOL, _PATH_STEPS = 5e-3, 30
# Mean scores within this share of the best differ only by rounding.
_TIED = 1e-10

Scorer = Callable[[Target, Floats], float]


def _minus_gehan_loss(target: Target, predicted: Floats) -> float:
    """Minus the sum of w_i w_j max(e_j - e_i, 0) over events i and all rows j, for sum(w) = 1."""
    residuals = target.response.sign * (target.response.values - predicted)
    order = np.argsort(-residuals)
    e, w = residuals[order] - residuals.mean(), target.weights[order] / target.weights.sum()
    return -float((w * target.response.event[order]) @ (np.cumsum(w * e) - e * np.cumsum(w)))


_SCORERS: dict[str, Scorer] = {"concordance": Target.concordance, "gehan": _minus_gehan_loss}
_GROUPS = (
    "Give one group for each row, as in fit(X, y, groups=g). In a pipeline, put the step's name "
    "and two underscores before groups."
)


class CensoredElasticNetCV(PenalisedModel):
    """`CensoredElasticNet`, with the penalty chosen by cross-validation.

    In each fold it fits a path from the largest penalty down, each fit starting from the last. The
    penalty with the best mean score, or the smallest of several, is then fitted to all the rows.

    Parameters
    ----------
    l1_ratio : float or list of float
        From 0, for ridge regression, to 1, for the lasso. From a list, the best is chosen.
    alphas : int or list of float
        The penalties, or their number. They then fall in equal ratios from the smallest at which
        every coefficient is 0.
    eps : float
        The ratio of the last of those penalties to the first.
    cv : int, splitter or iterable of (train, test) indices
        With a number of folds, the rows are sorted by status and response and dealt out in turn.
        So the folds share the events evenly, and nothing is random.
    scoring : {"concordance", "gehan"}
        "concordance" judges only the order of the predictions, and may shrink them far towards
        their mean. Gehan's loss, on the differences between residuals, judges their size too.
    max_iter, tol
        As for `CensoredElasticNet`, for the final fit.
    n_jobs : int, optional
        Cores for the folds, -1 for all.
    risk, log_time : bool
        As for `CensoredRegressor`.

    Attributes
    ----------
    alpha_, l1_ratio_ : float
        The chosen penalty.
    alphas_ : ndarray of shape (n_alphas,), or for a list of ratios (n_ratios, n_alphas)
    score_path_ : ndarray shaped as `alphas_`, with a last axis for the folds
        The concordance, or minus Gehan's loss. It is NaN, and not counted, in a fold where no two
        rows have a known order. The best score is optimistic, since it was chosen.
    coef_, intercept_, convergence_, n_iter_, n_features_in_, feature_names_in_
        As for `CensoredElasticNet`.

    See Also
    --------
    CensoredElasticNet : The model, at one penalty.
    sklearn.linear_model.ElasticNetCV : For a response that is not censored.

    References
    ----------
    Wang, Z. (2023). bujar: Buckley-James Regression for Survival Data with High-Dimensional
    Covariates. R package version 0.2-11.

    Examples
    --------
    Simulated data, in which only the first two of 200 columns matter:

    >>> import numpy as np
    >>> from censreg.sklearn import CensoredElasticNetCV
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 200))
    >>> true = 2 * X[:, 0] - 2 * X[:, 1] + rng.normal(size=100)
    >>> y = np.column_stack([np.minimum(true, 2), np.where(true < 2, true, np.inf)])
    >>> model = CensoredElasticNetCV(l1_ratio=0.9, alphas=10).fit(X, y)
    >>> np.flatnonzero(np.abs(model.coef_) > 0.5).tolist()
    [0, 1]
    """

    def __init__(
        self,
        l1_ratio: float | ArrayLike = 0.5,
        *,
        alphas: int | ArrayLike = 50,
        eps: float = 0.01,
        cv: Any = 5,
        scoring: str = "concordance",
        max_iter: int = 500,
        tol: float = 1e-6,
        n_jobs: int | None = None,
        risk: bool = False,
        log_time: bool = False,
    ) -> None:
        self.l1_ratio = l1_ratio
        self.alphas = alphas
        self.eps = eps
        self.cv = cv
        self.scoring = scoring
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs
        self.risk = risk
        self.log_time = log_time

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose the penalty, and fit the model with it.

        Parameters
        ----------
        X, y, sample_weight
            As for `CensoredElasticNet.fit`. The weights count in the scores too.
        groups : array of shape (n_samples,), optional
            For a `cv` such as ``GroupKFold``, which keeps each group in one fold.

        Returns
        -------
        self

        Examples
        --------
        >>> from censreg.sklearn import CensoredElasticNetCV
        >>> X, y = [[x] for x in range(10)], [1, 0, 2, 4, 3, 5, 7, 6, 9, 8]
        >>> CensoredElasticNetCV(alphas=[100, 0], cv=2).fit(X, y).alpha_
        0.0
        """
        self._check_stopping()
        check_choice("scoring", self.scoring, _SCORERS)
        ratios = _several("l1_ratio", self.l1_ratio, 1)
        matrix, target = self._read_training(X, y, sample_weight)
        alphas = self._grid(PenalisedProblem(matrix, target), ratios)
        folds = self._folds(matrix, target, groups)
        with waiting("Cross-validation", None):
            by_fold = Parallel(self.n_jobs)(
                delayed(_fold_scores)(matrix, target, fold, alphas, ratios, _SCORERS[self.scoring])
                for fold in folds
            )
        scores = np.stack(by_fold, axis=-1)
        if np.isnan(scores).all():
            raise CensregError(
                "In no fold do two held-out rows have a known order, so there is no concordance. "
                "Use fewer folds, and check that y varies."
            )
        means = np.nanmean(scores, axis=-1)
        best = means >= means.max() - _TIED * abs(means.max())
        row, column = np.unravel_index(np.where(best, alphas, np.inf).argmin(), alphas.shape)
        self.alpha_, self.l1_ratio_ = float(alphas[row, column]), float(ratios[row])
        listed = np.ndim(self.l1_ratio) > 0
        self.alphas_: Floats = alphas if listed else alphas[0]
        self.score_path_: Floats = scores if listed else scores[0]
        self._fit_at(matrix, target, self.alpha_, self.l1_ratio_)
        self._warn_of_end(alphas[row])
        return self

    def _warn_of_end(self, alphas: Floats) -> None:
        """No penalty lies beyond 0, or beyond one that makes every coefficient 0."""
        listed = not isinstance(self.alphas, Integral)
        low = 0 < self.alpha_ == alphas.min() < alphas.max()
        high = listed and self.alpha_ == alphas.max() > alphas.min() and self.coef_.any()
        if low or high:
            way_out = f"Add {'smaller' if low else 'larger'} alphas" if listed else "Lower eps"
            warn(
                f"The best penalty, {self.alpha_:.3g}, is at the end of the grid, so a better one "
                f"may lie beyond it. {way_out}."
            )

    def _grid(self, problem: PenalisedProblem, ratios: Floats) -> Floats:
        """A row of falling penalties for each ratio."""
        if not isinstance(self.alphas, Integral):
            return np.tile(np.sort(_several("alphas", self.alphas))[::-1], (len(ratios), 1))
        check_count("alphas", self.alphas, least=2)
        check_number("eps", self.eps, np.finfo(float).eps, 1)
        if not ratios.all():
            raise CensregError(
                "With l1_ratio=0 no penalty makes every coefficient 0, so the path has no start. "
                "Give a list of penalties as alphas."
            )
        largest = [problem.largest_alpha(ratio) for ratio in ratios]
        return np.outer(largest, np.geomspace(1, self.eps, int(self.alphas)))

    def _folds(self, X: Floats, target: Target, groups: Any) -> list[tuple[Ints, Ints]]:
        """The rows of positive weight that each fold fits, and those that it holds out."""
        used = np.flatnonzero(target.weights > 0)
        cv = 5 if self.cv is None else self.cv
        if hasattr(cv, "split") or np.iterable(cv):
            # A stratified splitter takes the event as its class.
            splits, every = check_cv(cv).split(X, target.response.event, groups), np.arange(len(X))
            try:
                splits = [(every[train], every[test]) for train, test in splits]
            except (ValueError, IndexError) as error:
                way_out = _GROUPS if "group" in str(error).lower() else "Give another cv."
                raise CensregError(f"cv cannot split these rows: {error} {way_out}") from error
            folds = [(a[np.isin(a, used)], b[np.isin(b, used)]) for a, b in splits]
        else:
            check_count("cv", cv, least=2)
            if groups is not None:
                raise CensregError("groups needs a splitter that uses them: give cv=GroupKFold().")
            rows = target.take(used)
            dealt = used[
                np.lexsort((rows.response.sign * rows.response.values, rows.response.event))
            ]
            folds = [(np.setdiff1d(used, dealt[k::cv]), dealt[k::cv]) for k in range(cv)]
        if not folds:
            raise CensregError("cv gave no folds. A generator is used up by one fit: give a list.")
        for number, fold in enumerate(folds, start=1):
            for part, indices in zip(("training", "held-out"), fold, strict=True):
                if not target.response.event[indices].any():
                    raise CensregError(
                        f"Fold {number} of {len(folds)} has no events among its {part} rows; y has "
                        f"{target.response.event[used].sum():,} in all. Use fewer folds, or give "
                        "cv as a number, which shares the events evenly."
                    )
        return folds


def _several(name: str, values: Any, most: float = np.inf) -> Floats:
    values = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if not values:
        raise CensregError(f"{name} is empty. Give at least one number.")
    for value in values:
        check_number(name, value, 0, most)
    return np.array(values, dtype=float)


def _fold_scores(
    X: Floats,
    target: Target,
    fold: tuple[Ints, Ints],
    alphas: Floats,
    ratios: Floats,
    scorer: Scorer,
) -> Floats:
    """The held-out score of each of the `alphas`, which has a row for each of the `ratios`."""
    train, test = fold
    problem = PenalisedProblem(X[train], target.take(train))
    X_test, held_out = X[test], target.take(test)
    scores = np.empty(alphas.shape)
    for row, ratio in enumerate(ratios):
        coef: Floats = np.zeros(X.shape[1])
        for column, alpha in enumerate(alphas[row]):
            coef = problem.solve(alpha, ratio, _PATH_TOL, _PATH_STEPS, coef).coef
            scores[row, column] = scorer(held_out, X_test @ coef)
    return scores
