"""`adaptive` and the guarded form of `hvk`, as docs/spread.md and docs/methods.md state them.

These are slow on purpose, and import nothing from censreg. They cover unweighted right-censored
rows and a design X whose first column is the intercept. Every iteration runs to its end.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.stats import chi2, rankdata


def least_squares(X, y, weights=1.0):
    root = np.sqrt(weights * np.ones(len(y)))
    return np.linalg.lstsq(X * root[:, None], (y.T * root).T, rcond=None)[0]


def ramp(value, low, high):
    return float(np.clip((value - low) / (high - low), 0, 1))


# The product-limit estimator, and Buckley-James


def product_limit(e, event, weights=None, more_at_risk=0):
    """The distinct values of e, and F at each."""
    weights = np.ones(len(e)) if weights is None else weights
    t = np.unique(e)
    events = (e == t[:, None]) @ (weights * event)
    at_risk = (e >= t[:, None]) @ weights + more_at_risk
    hazard = np.divide(events, at_risk, out=np.zeros(len(t)), where=at_risk > 0)
    return t, 1 - np.cumprod(1 - hazard)


class Law:
    """The closed product-limit estimate of some residuals."""

    def __init__(self, e, event):
        self.e, self.event = e, event
        self.t, F = product_limit(e, event)
        self.mass = np.diff(np.r_[0, F[:-1], 1])
        half = F[-1] / 2 - 1e-9  # F may be exactly a half, but for rounding
        self.centre = self.t[np.searchsorted(F, half)]
        self.mean_size = self.mass @ abs(self.t - self.centre)

    def beyond(self, f, values):
        """E[f(error) | error > value], which at the largest value is f there."""
        later = (self.t > values[:, None]) * self.mass
        later[values >= self.t[-1], -1] = 1
        return later @ f(self.t) / later.sum(axis=1)

    def imputed(self, f=lambda e: e):
        return np.where(self.event, f(self.e), self.beyond(f, self.e))

    def g(self, e):
        return np.clip((e - self.centre) / self.mean_size, -3, 3)

    def a(self, e):
        return abs(self.g(e))


def synthetic(z, event, fitted, sigma):
    return fitted + sigma * Law((z - fitted) / sigma, event).imputed()


def buckley_james(X, z, event, sigma, beta):
    """With the weights 1/sigma^2. The estimate is the mean of the cycle in which the steps end."""
    path = [beta]
    for _ in range(200):
        beta = least_squares(X, synthetic(z, event, X @ beta, sigma), sigma**-2)
        seen = np.flatnonzero(abs(np.array(path) - beta).max(axis=1) < 1e-9)
        if len(seen):
            return np.mean(path[seen[-1] :], axis=0)
        path.append(beta)
    return np.mean(path[-30:], axis=0)


# The score test


class ScoreTest(NamedTuple):
    T: float
    df: int
    design_effect: float


def score_test(e, event, mean, scale, tested):
    """Of the columns `tested`, given the estimated columns of the `mean` and the log `scale`."""
    law, v = Law(e, event), np.column_stack([mean, scale, tested])
    of_mean = np.arange(v.shape[1]) < mean.shape[1]
    b = 2 * event.sum() ** (-1 / 3) * law.mean_size * law.a(e[event]).mean()
    U, V, D = np.zeros(len(of_mean)), *np.zeros((2, len(of_mean), len(of_mean)))
    times, influence, t_before, hazard_before = np.unique(e[event]), np.zeros(v.shape), 0.0, 0.0
    h_g, h_a = (f(times) - law.beyond(f, times) for f in (law.g, law.a))
    for j, t in enumerate(times):
        h, at_risk, events = np.where(of_mean, h_g[j], h_a[j]), e >= t, event & (e == t)
        R, d, centred = at_risk.sum(), events.sum(), v - v[at_risk].mean(axis=0)
        C = centred[at_risk].T @ centred[at_risk]
        hazard = (abs(e[event] - t) <= b).sum() / np.clip(e - (t - b), 0, 2 * b).sum()
        change = np.where(of_mean, hazard - hazard_before, t * hazard - t_before * hazard_before)
        U += h * centred[events].sum(axis=0)
        V += np.outer(h, h) * C * d / R * (R - d) / max(R - 1, 1)
        D -= np.outer(h, change) * C
        influence += h * centred * (events - at_risk * d / R)[:, None]
        t_before, hazard_before = t, hazard
    n, df = mean.shape[1] + scale.shape[1], tested.shape[1]
    project = np.column_stack([-D[n:, :n] @ np.linalg.pinv(D[:n, :n], 1e-8), np.eye(df)])
    u, inverse = project @ U, np.linalg.inv(project @ V @ project.T)
    influence = influence @ project.T
    return ScoreTest(u @ inverse @ u, df, np.trace(inverse @ influence.T @ influence) / df)


def evidence(test):
    return min(chi2.isf(chi2.sf(test.T, test.df), 1), test.T)


# Choosing and fitting the spread


def position(index):
    def unit(values):
        return (values - values.min()) / np.ptp(values)

    return (unit(rankdata(index)) + unit(index)) / 2


def trend_and_bend(index):
    place = position(index)
    line = np.column_stack([np.ones(len(place)), place])
    bend = place**2 - line @ least_squares(line, place**2)
    return {"trend": place[:, None], "bend": bend[:, None]}


def smooth_scale(place, sizes):
    """log s: the local linear regression of the sizes on the position, over their mean."""
    r, grid, s = min(1, (len(place) / 100) ** -0.2), np.linspace(0, 1, 49), []
    shares = np.clip(1 - 48 * abs(place - grid[:, None]), 0, None)
    rows, totals = shares.sum(axis=1), shares @ sizes / sizes.mean()
    for point in grid:
        u = (grid - point) / (0.7 * r)
        kernel, line = np.clip(1 - u**2, 0, None) ** 2, np.array([np.ones(49), u])
        products = line * kernel * rows @ line.T + np.diag([0, 1e-3])
        height = np.linalg.solve(products, line * kernel @ totals)[0]
        s.append(max(height, 0.15 * r))
    return np.interp(place, grid, np.log(s))


class Spread(NamedTuple):
    """The location is X beta + kappa sigma, and log sigma is `factors` + `numbers`, clipped."""

    terms: tuple
    beta: np.ndarray
    kappa: float
    factors: np.ndarray
    numbers: np.ndarray

    @property
    def sigma(self):
        lowest = -np.inf if self.smooth and len(self.beta) == 2 else -np.log(2)
        logs = self.factors + np.clip(self.numbers - self.numbers.mean(), lowest, np.log(2))
        return np.exp(logs - logs.mean())

    @property
    def smooth(self):
        return "trend" in self.terms or "bend" in self.terms


def settled(step, spread):
    """The fixed point of `step`, or if its jumps leave it none, the mean of its last 20 rounds.

    Where a group has few events the rounds creep, and hundreds are needed.
    """

    def distance(a, b):
        return max(np.max(abs(new - old)) for new, old in zip(a[1:], b[1:], strict=True))

    mean = spread
    for _ in range(30):
        rounds, earlier = [], mean
        for _ in range(20):
            before, spread = spread, step(spread)
            if distance(spread, before) < 1e-5:
                return spread
            rounds.append(spread[1:])
        mean = Spread(spread.terms, *(np.mean(part, axis=0) for part in zip(*rounds, strict=True)))
        if distance(mean, earlier) < 2e-4:
            break
    return mean


class Adaptive:
    """The whole method. `terms` maps each term's name to its columns of X.

    Its results are `coef`, the `spread` with each term's share in `shares`, the guards `trust` and
    `allowed`, and the `power` of sigma that the mean uses.
    """

    def __init__(self, X, z, event, terms):
        self.X, self.z, self.event, self.terms = X, z, event, terms
        self.pilot = buckley_james(X, z, event, np.ones(len(z)), least_squares(X, z))
        self.constant = Spread((), self.pilot, 0.0, np.zeros(len(z)), np.zeros(len(z)))
        self.trust, self.allowed = self.guards()
        in_full, self.spread, self.shares = self.choose()
        self.coef, self.power = self.weighted(self.coef_of(in_full) - self.pilot)
        if self.shares and self.power < 1:
            self.spread = settled(self.moved, self.spread)
        else:
            self.spread = self.spread._replace(beta=self.coef)

    def index(self, spread):
        return self.X[:, 1] if self.X.shape[1] == 2 else self.X @ self.coef_of(spread)

    def coef_of(self, spread):
        """Of least squares on the location."""
        return spread.beta + spread.kappa * least_squares(self.X, spread.sigma)

    def errors(self, spread):
        return (self.z - self.X @ spread.beta) / spread.sigma

    def columns(self, names):
        return self.X[:, [j for name in names for j in self.terms.get(name, [])]]

    def guards(self):
        e, index = self.errors(self.constant), self.index(self.constant)

        def height(rows):
            F = product_limit(e[rows], self.event[rows], more_at_risk=5)[1]
            return F[-1] * (rows.sum() + 5) / rows.sum()

        rank = (rankdata(index) - 0.5) / len(e)
        parts = 1 * (rank >= 1 / 3) + (rank > 2 / 3)
        trust = ramp(min(height(parts == part) for part in set(parts)), 0.15, 0.40)
        return trust, trust * ramp(height(np.ones(len(e), dtype=bool)), 0.60, 0.85)

    def moved(self, spread):
        """After three Buckley-James steps."""
        X, sigma, free = self.X, spread.sigma, self.allowed < 1
        wider = np.column_stack([X, sigma]) if free else X
        rows = 1 + len(X) / 100 * ((1 - self.allowed) ** -2 - 1) if free else 0
        ridge = np.diag([0] * X.shape[1] + [rows] * free)
        weighted, coef = wider.T / sigma**2, np.r_[spread.beta, [spread.kappa] * free]
        for _ in range(3):
            y = synthetic(self.z, self.event, wider @ coef, sigma)
            coef = np.linalg.solve(weighted @ wider + ridge, weighted @ y)
        return spread._replace(beta=coef[: X.shape[1]], kappa=coef[-1] if free else 0.0)

    def is_factor(self, name):
        own = self.columns([name])
        return name in self.terms and len(np.unique(own, axis=0)) <= own.shape[1] + 1

    def fitted(self, start, terms):
        place, one = position(self.index(start)), self.X[:, :1]
        V = np.column_stack([one, self.columns(terms)])
        F = np.column_stack([one, self.columns(filter(self.is_factor, terms))])
        H = np.diag(V @ np.linalg.pinv(V))

        def one_round(spread):
            spread = self.moved(spread)
            law = Law(self.errors(spread), self.event)
            sizes = law.imputed(lambda e: abs(e - law.centre))
            sizes /= sizes.mean()
            if spread.smooth:
                return spread._replace(numbers=smooth_scale(place, sizes * np.exp(spread.numbers)))
            aim = np.log(spread.sigma) + sizes - 1 - H * (spread.factors + spread.numbers)
            both, factors = (each @ least_squares(each, aim) for each in (V, F))
            return spread._replace(factors=factors - factors.mean(), numbers=both - factors)

        return settled(one_round, start._replace(terms=terms))

    def candidates(self):
        if len(self.terms) > 1:
            return [*self.terms, "trend"]
        along_one = self.X.shape[1] == 2 and len(set(self.X[:, 1])) > 2
        return ["trend", "bend"] if along_one else [*self.terms]

    def left(self, spread):
        taken = [*spread.terms, *(["trend", "bend"] if spread.smooth else [])]
        return [name for name in self.candidates() if name not in taken]

    def test(self, name, spread):
        mean, along = self.X / spread.sigma[:, None], trend_and_bend(self.index(spread))
        if self.allowed == 1 or not spread.terms:
            mean = mean @ null_space(mean.sum(axis=0)[None])
        scale = np.column_stack([self.columns(spread.terms), *[*along.values()] * spread.smooth])
        tested = along[name] if name in along else self.columns([name])
        return score_test(self.errors(spread), self.event, mean, scale, tested)

    def choose(self):
        """The last fit of the spread, the part of it that is used, and each term's share."""
        spread = used = self.constant
        left, shares = self.candidates(), {}
        cut = 4 + 2 * np.log(len(left))
        while left and len(spread.terms) < 2 and not spread.smooth:
            found = {name: evidence(self.test(name, spread)) for name in left}
            best = max(found, key=found.get)
            if found[best] <= cut:
                break
            shares[best] = share = min(1, 2 * (1 - cut / found[best]))
            spread = self.fitted(spread, (*spread.terms, best))
            used = spread._replace(
                factors=used.factors + share * (spread.factors - used.factors),
                numbers=used.numbers + share * (spread.numbers - used.numbers),
            )
            left = [name for name in self.terms if name != best]
        return spread, used, shares

    def weighted(self, towards):
        """The coefficients and the power. `towards` leads from the pilot to the spread's fit."""
        X, z, event, power = self.X, self.z, self.event, self.allowed
        if not (self.shares and power):
            return self.pilot, 0.0
        limit, s = Law(z - X @ self.pilot, event).imputed().std() / 2, self.spread.sigma
        coef = buckley_james(X, z, event, s**power, self.pilot + power * towards)
        move = X @ (least_squares(X, synthetic(z, event, X @ coef, s**power)) - self.pilot)
        power *= min(1, limit / np.sqrt(np.mean(move**2)))
        return buckley_james(X, z, event, s**power, self.pilot + power * towards), power

    def check(self, last):
        """The statistic of each candidate for the spread, if the fit ended at the spread `last`."""
        tests, chosen = {}, last.terms
        for number, name in enumerate(chosen):
            before = self.constant
            if number:
                before = self.fitted(before, chosen[:number])
            tests[name] = self.test(name, before)
        tests |= {name: self.test(name, last) for name in self.left(last)}
        return {name: test.T / max(test.design_effect, 1) for name, test in tests.items()}


# The guarded form


def guarded(adaptive, bandwidth):
    X, z, event = adaptive.X, adaptive.z, adaptive.event
    f, s = X @ adaptive.coef, adaptive.spread.sigma**adaptive.power
    x, r = X[:, 1] if X.shape[1] == 2 else f, (z - f) / s
    nodes, held = np.unique(x), max(5, int(np.ceil(event.sum() / 4)))
    h = np.minimum(bandwidth, np.maximum(nodes - x.min(), x.max() - nodes))
    h = np.maximum(h, 1.05 * np.sort(abs(x[event] - nodes[:, None]))[:, held - 1])
    kernels = np.clip(1 - ((x - nodes[:, None]) / h[:, None]) ** 2, 0, None) ** 2
    curves = np.array([product_limit(r, event, kernel)[1] for kernel in kernels])
    b = curves[:, -1].min()
    m = np.diff(np.minimum(curves, b), prepend=0) @ np.unique(r) / b
    # A window estimates the location at its own mean of x, so m is moved along its trend.
    centroid = kernels @ x / kernels.sum(axis=1)
    rise, run = (
        np.interp(nodes + h, nodes, v) - np.interp(nodes - h, nodes, v) for v in (m, centroid)
    )
    gap = nodes - centroid
    m = adaptive.trust * np.interp(x, nodes, m + gap * rise * run / (run**2 + (gap / 4) ** 2))
    return least_squares(X, f + s * (m + Law(r - m, event).imputed()))
