"""The likelihood of Y = x'β + z'R L u + σε, with u standard normal in each group.

A group's likelihood is the integral over u of its rows' likelihoods times φ(u). Each group has a
rule of quadrature with as many nodes as it needs.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from censreg._core.likelihood.maximum import Likelihood, Point, assembled, posterior_of
from censreg._core.likelihood.model import ErrorModel
from censreg._core.likelihood.quadrature import RULES, about_edges, about_modes, ladder
from censreg._core.likelihood.rows import RowLikelihood
from censreg._core.numerics.least_squares import gram
from censreg._core.parameters import Parameters
from censreg._core.sample import Sample
from censreg._types import Floats, Ints

# A wholly censored group has a sharp edge if its effects move its rows by over this many scales, as
# a root sum of squares.
_SHARP = 5
# Rows times nodes: in one batch, which should fit the cache; and at most in one group.
_BATCH, _LARGEST = 20_000, 2_000_000
# The modes are found to this many of their standard deviations, in at most this many steps.
_MODE, _MODE_STEPS = 0.03, 50
_NO_SHAPE = np.zeros(0)


class Quadrature(NamedTuple):
    """Each group's position in `RULES`, and how far its last rise moved its log-likelihood.

    `llf` is the total where they were chosen, and `unsettled` the sum of the `errors` that are
    still too large.
    """

    levels: Ints
    errors: Floats
    llf: float
    unsettled: float


class GroupEffects(NamedTuple):
    """The effects of each group, given its data.

    Attributes
    ----------
    mean : (groups, q)
    root : (groups, q, q)
        Times its transpose, it is their covariance.
    slope : (groups, q, p)
        That of the `mean`, by the coefficients.
    """

    mean: Floats
    root: Floats
    slope: Floats


class _Batch(NamedTuple):
    """Some `groups` of one `level`, their `rows`, and each row's position among those groups.

    `first` has the position of each group's first row.
    """

    groups: Ints
    level: int
    rows: Ints
    member: Ints
    first: Ints
    likelihood: RowLikelihood

    def totals(self, design: Floats, values: Floats) -> Floats:
        """The ``(groups, p, k)`` sums of ``(rows, p)`` columns times ``(rows, k)`` values."""
        (n, p), size = design.shape, len(self.groups)
        if p <= 3:  # a sparse product is quicker for each column, but slow to set up
            return np.add.reduceat(design[:, :, None] * values[:, None], self.first)
        places = (p * self.member[:, None] + np.arange(p)).ravel()
        sums = csc_array((design.ravel(), places, p * np.arange(n + 1)), (size * p, n))
        return (sums @ values).reshape(size, p, values.shape[1])


class _Centred(NamedTuple):
    """A row's location is `fixed` + A u, and about its `mode` u has the covariance C C'."""

    L: Floats
    fixed: Floats
    A: Floats
    log_scale: Floats
    mode: Floats
    C: Floats


class _Moments(NamedTuple):
    """For a batch: its groups' log-likelihoods and `scores`, their total `hessian`, and of u."""

    llf: Floats
    scores: Floats
    hessian: Floats
    u: Floats
    posterior: Floats
    shift: Floats


class MixedLikelihood(Likelihood):
    """The `quadrature` is given, or else raised until no group's value moves by this much."""

    # The nodes suit the point at which they were chosen, so a search does not go far on them.
    _steps = 8

    def __init__(
        self, sample: Sample, errors: ErrorModel, origin: Parameters, quadrature: Quadrature | float
    ) -> None:
        assert sample.groups
        sample = sample.take(np.argsort(sample.groups.codes, kind="stable"))
        super().__init__(sample, errors, origin)
        assert sample.groups
        codes, Z, self._counts, self._layout = sample.groups
        found = np.unique(codes, return_index=True, return_inverse=True, return_counts=True)
        present, self._first, self._member, self._sizes = found
        self._weights = (sample.weights / self._counts)[self._first]
        self._Z = Z @ self._layout.R
        # How far the last modes lay from those of least squares. The next search starts as far off.
        self._departure: Floats | float = 0.0
        if isinstance(quadrature, Quadrature):
            own = {name: getattr(quadrature, name)[present] for name in ("levels", "errors")}
            self.quadrature = quadrature._replace(**own)
        else:
            with np.errstate(all="ignore"):
                self.quadrature = self._raised(quadrature)
        # The gradient is that of the integral, and so not quite that of its approximation.
        self._noise += float(self._weights @ self.quadrature.errors) + 1e-8 * len(present)
        self._unsure = self.quadrature.unsettled

    def _raised(self, tolerance: float) -> Quadrature:
        centred, q, size = self._centred(self._start), self._Z.shape[1], len(self._sizes)
        levels, errors, values = np.zeros(size, np.intp), np.zeros(size), np.full(size, np.inf)
        closed = np.add.reduceat(np.isfinite(self._rows.response.ends), self._first, axis=1)
        moves = (centred.A**2).sum(axis=1) * np.exp(-2 * centred.log_scale) * self._counts
        sharp = (closed.min(axis=0) == 0) & (np.add.reduceat(moves, self._first) > _SHARP**2)
        for edged in (False, True):
            rising = np.flatnonzero(sharp == edged)
            rules, rows = ladder(q, edged), self._sizes[rising].sum()
            # With few rows, the first rules would save nothing.
            skipped = sum(rows * RULES[level].size(q) < _BATCH / 4 for level in rules[1:4])
            for rung, level in enumerate(rules[skipped:], skipped):
                if rung > skipped + 1:
                    rising = rising[self._sizes[rising] * RULES[level].size(q) <= _LARGEST]
                for batch in self._batches(rising, level):
                    at, llf = batch.groups, posterior_of(self._at_nodes(batch, centred)[0])[0]
                    levels[at], errors[at], values[at] = level, np.abs(llf - values[at]), llf
                # The first two rules have errors of one order, so they must agree far more closely.
                if not len(
                    rising := rising[errors[rising] > tolerance * (1e-3 if rung < 2 else 1)]
                ):
                    break
        return Quadrature(levels, errors, self._weights @ values, errors[errors > tolerance].sum())

    def _batches(self, groups: Ints, level: int) -> Iterator[_Batch]:
        work = np.cumsum(self._sizes[groups]) * RULES[level].size(self._Z.shape[1])
        for part in np.split(groups, np.flatnonzero(np.diff(work // _BATCH)) + 1):
            if len(sizes := self._sizes[part]):
                member, first = np.repeat(np.arange(len(part)), sizes), sizes.cumsum() - sizes
                rows = np.arange(len(member)) + (self._first[part] - first)[member]
                yield _Batch(part, level, rows, member, first, self._rows.take(rows))

    @cached_property
    def _all_batches(self) -> list[_Batch]:
        """A level with little work joins the next, as a batch has a cost of its own."""
        levels, found = self.quadrature.levels.copy(), list[_Batch]()
        used = np.unique(levels).tolist()
        for level, higher in zip(used, [*used[1:], None], strict=True):
            groups = np.flatnonzero(levels == level)
            alike = higher and bool(RULES[level].across) == bool(RULES[higher].across)
            work = self._sizes[groups].sum() * RULES[higher or level].size(self._Z.shape[1])
            if higher and alike and work < _BATCH / 2:
                levels[groups] = higher
            else:
                found += self._batches(groups, level)
        return found

    def _centred(self, parameters: Parameters) -> _Centred:
        """Newton's steps for all the modes at once, from those that least squares would give."""
        sample, L, counts = self._sample, self._layout.L(parameters.random), self._counts
        fixed, A, eye = sample.basis @ parameters.mean, self._Z @ L, np.eye(len(L))
        log_scale = self._errors.predictors(parameters, sample.spread)[0]
        squares = A[:, :, None] * A[:, None]

        def newton(u: Floats, slope: Floats, curvature: Floats) -> tuple[Floats, Floats, Floats]:
            g = np.add.reduceat((counts * slope)[:, None] * A, self._first) - u
            H = eye + np.add.reduceat((counts * curvature)[:, None, None] * squares, self._first)
            covariance = 1 / H if len(L) == 1 else np.linalg.inv(H)
            return g, covariance, np.einsum("gab,gb->ga", covariance, g)

        precision, mode = np.exp(-2 * log_scale), np.zeros((len(self._first), len(L)))
        plain = newton(mode, precision * (self._rows.response.values - fixed), precision)[2]
        step = plain + self._departure
        best, left = np.full(len(mode), -np.inf), np.full(len(mode), np.inf)
        covariance = np.tile(eye, (len(mode), 1, 1))
        for _ in range(_MODE_STEPS):
            u = mode + step
            terms = self._rows(fixed + (A * u[self._member]).sum(axis=1), log_scale, _NO_SHAPE)
            value = np.add.reduceat(counts * terms.value, self._first) - (u * u).sum(axis=1) / 2
            # Student's t is not log-concave. The curvature is capped so that H keeps its inverse.
            curvature = np.fmin(np.fmax(-terms.second[0][0], 0.0), 1e4 * precision)
            g, own, onward = newton(u, terms.first[0], curvature)
            rose, step = (value >= best - 1e-9) & np.isfinite(g.sum(axis=1)), step / 3
            mode[rose], best[rose], covariance[rose] = u[rose], value[rose], own[rose]
            step[rose], left[rose] = onward[rose], (onward * g).sum(axis=1)[rose]
            if left.max() < _MODE**2:
                break
        self._departure = mode + step - plain if left.max() < _MODE**2 else 0.0
        return _Centred(L, fixed, A, log_scale, mode + step, np.linalg.cholesky(covariance))

    def _at_nodes(self, batch: _Batch, centred: _Centred) -> tuple[Floats, Floats, list[Floats]]:
        """The log of each node's part in its group's likelihood; u; and the rows' derivatives."""
        rule, rows, mode = RULES[batch.level], batch.rows, centred.mode[batch.groups]
        A, fixed = centred.A[rows], centred.fixed[rows]
        log_scale = np.broadcast_to(centred.log_scale, len(self._sample))[rows, None]
        if rule.across:
            response = batch.likelihood.response
            units = np.where(np.isinf(response.ends[0]), 1, -1) * np.exp(-log_scale[:, 0])
            room = units * (response.values - fixed)
            u, logs = about_edges(rule, mode, A * units[:, None], room, batch.member)
        else:
            u, logs = about_modes(rule, mode, centred.C[batch.groups])
        location = fixed[:, None] + np.einsum("ia,iak->ik", A, u[batch.member])
        value, first, second = batch.likelihood(location, log_scale, _NO_SHAPE)
        logs += batch.totals(self._counts[rows, None], value)[:, 0]
        return logs, u, [*first, *second[0], *second[1]]

    def _moments(self, batch: _Batch, centred: _Centred) -> _Moments:
        """With h the log of the integrand, the score is E[h'] and the Hessian E[h''] + Var[h'].

        That is Louis's (1982) identity. Where a group fixes its effects closely, its two terms
        nearly cancel. So h is differentiated along a `shift` of u that follows the mode, which
        leaves the integral as it is, and takes out the part that cancels.
        """
        logs, u, derivatives = self._at_nodes(batch, centred)
        (llf, posterior), rows, member = posterior_of(logs), batch.rows, batch.member
        chance, counts = posterior[member], self._counts[rows, None]
        if not chance.all():  # so far out, the derivatives may be NaN
            derivatives = [np.where(chance > 0, each, 0.0) for each in derivatives]
        m, s, mm, ms, ss = derivatives
        free, Z, A = self._layout.free, self._Z[rows], centred.A[rows]
        (b, a), X, V = free.T.nonzero(), self._designs[0][rows], self._designs[1][rows]

        # By θ, and by u. The entry (a, b) of L multiplies z_a u_b in the location.
        by_z = batch.totals(counts * Z, m)
        by_theta = [batch.totals(counts * X, m), batch.totals(counts * V, s), by_z[:, a] * u[:, b]]
        by_u = centred.L.T @ by_z - u

        # Each row's expected second derivatives, by its location, its log scale, and each u_b.
        own, mm, ms = u[member], chance * mm, chance * ms
        mu, su = (np.einsum("ik,ibk->bi", each, own) for each in (mm, ms))
        uu = np.einsum("iak,ibk->abi", own * mm[:, None], own)
        second = [[mm.sum(axis=1)], [ms.sum(axis=1), np.einsum("ik,ik->i", chance, ss)]]
        second += [[mu[j], su[j], *uu[j, : j + 1]] for j in range(len(free))]
        designs = [X, V, *(Z[:, column] for column in free.T)]
        weights = self._weights[batch.groups]
        hessian = assembled(designs, second, counts[:, 0] * weights[member])

        columns = [each * row[0][:, None] for each, row in zip(designs, second, strict=True)]
        sums = batch.totals(counts * A, np.hstack([A * second[0][0][:, None], *columns]))
        H_uu, H_ut = sums[:, :, : len(free)] - np.eye(len(free)), sums[:, :, len(free) :]
        H_ut[:, b, np.arange(-len(b), 0)] += np.einsum("gak,gk->ga", by_z, posterior)[:, a]
        shift = -H_ut / H_uu if len(free) == 1 else -np.linalg.solve(H_uu, H_ut)
        hessian += np.tensordot(H_ut * weights[:, None, None], shift, ([0, 1], [0, 1]))

        first = np.concatenate(by_theta, axis=1) + shift.transpose(0, 2, 1) @ by_u
        scores = np.einsum("gpk,gk->gp", first, posterior)
        first = (first - scores[:, :, None]) * np.sqrt(posterior * weights[:, None])[:, None]
        hessian += (first @ first.transpose(0, 2, 1)).sum(axis=0)
        return _Moments(llf, scores, hessian, u, posterior, shift)

    def _each(self, parameters: Parameters) -> Iterator[tuple[Ints, _Moments]]:
        centred = self._centred(parameters)
        return ((batch.groups, self._moments(batch, centred)) for batch in self._all_batches)

    def _at(self, parameters: Parameters) -> Point:
        llf, gradient, hessian = 0.0, np.zeros(parameters.free), np.zeros((parameters.free,) * 2)
        try:
            for groups, found in self._each(parameters):
                llf += float(self._weights[groups] @ found.llf)
                gradient += self._weights[groups] @ found.scores
                hessian += found.hessian
        except np.linalg.LinAlgError:  # the step went absurdly far
            llf = -np.inf
        return Point(parameters, llf if np.isfinite(hessian).all() else -np.inf, gradient, -hessian)

    def scores_and_information(self) -> tuple[Floats, Floats]:
        """The derivatives of each group's log-likelihood, and the information, at the origin."""
        with np.errstate(all="ignore"):
            found = [(each.scores, each.hessian) for _, each in self._each(self._start)]
        return np.vstack([scores for scores, _ in found]), -np.sum(
            [each for _, each in found], axis=0
        )

    def effects(self) -> GroupEffects:
        """At the origin."""
        root, (size, q) = self._layout.root(self._origin.random), (len(self._first), len(self._Z.T))
        p = len(self._origin.mean)
        found = GroupEffects(np.empty((size, q)), np.empty((size, q, q)), np.empty((size, q, p)))
        with np.errstate(all="ignore"):
            for at, each in self._each(self._start):
                mean = np.einsum("gak,gk->ga", each.u, each.posterior)
                u = each.u - mean[:, :, None]
                covariance = np.einsum("gak,gbk,gk->gab", u, u, each.posterior)
                found.mean[at], found.slope[at] = mean @ root.T, root @ each.shift[:, :, :p]
                found.root[at] = root @ np.linalg.cholesky(covariance)
        return found

    def _metric(self, parameters: Parameters) -> list[Floats]:
        """A row's error includes its group's effects."""
        L, w = self._layout.L(parameters.random), self._sample.weights
        variance = self._scale(parameters) ** 2 + ((self._Z @ L) ** 2).sum(axis=1)
        effects = (gram(self._Z[:, column], w / variance) for column in self._layout.free.T)
        return [gram(self._designs[0], w / variance), gram(self._designs[1], w), *effects]

    def _lifted(self, parameters: Parameters) -> Parameters:
        L, least = self._layout.L(parameters.random), self._scale(parameters).min() / 10
        np.fill_diagonal(L, np.where(np.abs(L.diagonal()) < least / 10, least, L.diagonal()))
        return parameters._replace(random=self._layout.packed(L))

    def regular(self, parameters: Parameters) -> Floats:
        """Where L L' is singular, some changes of L leave it as it is, and those are left out."""
        L, units = self._layout.L(parameters.random), np.eye(len(parameters.random))
        moves = np.array([self._layout.L(unit) @ L.T for unit in units])
        axes, sizes, _ = np.linalg.svd((moves + moves.transpose(0, 2, 1)).reshape(len(units), -1))
        kept = axes[:, sizes > 1e-4 * self._scale(parameters).min()]
        return np.hstack([parameters.axes_without("random"), parameters.placed("random", kept.T).T])
