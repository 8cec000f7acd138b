"""The checks of a model with random effects or known errors: score tests from its own likelihood.

Those that ignore the effects would mistake a random slope for a spread, and dropout for a curve.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from censreg._core.likelihood.measured import MeasuredLikelihood
from censreg._core.mean import Mean
from censreg._core.sample import Sample
from censreg._core.spread.score_tests import ScoreMoments
from censreg._core.spread.term_tests import testable
from censreg._design import spread_terms
from censreg._diagnostics.bends import bends
from censreg._diagnostics.checks import Check, Checks
from censreg._fitted.random import mixed


class LikelihoodChecks(Checks):
    @cached_property
    def _sample(self) -> Sample:
        """For the plot of the residuals, each group's own effects are taken out."""
        sample = self.fitted.sample
        if not sample.groups:
            return sample
        own = mixed(self.fitted, "")[1].known(sample.groups.Z, sample.groups.codes).mean
        return replace(sample, response=sample.response.residuals(own))

    def _checks(self) -> Iterator[Check]:
        """Every column to be tested joins the model, with the coefficient 0."""
        fitted, sample, top = self.fitted, self.fitted.sample, self.fitted.parameters
        curves, terms = list(bends(self._design, sample, True)), []
        if len(top.scale):
            terms = spread_terms.terms_of_mean(self._design, sample, fitted.T)
        of_mean = [sample.basis, *(curve.columns for curve in curves)]
        of_scale = [sample.spread if sample.spread is not None else np.ones((len(sample), 1))]
        of_scale += [sample.basis @ term.directions[: len(top.mean)] for term in terms]
        X, V = np.hstack(of_mean), np.hstack(of_scale)
        wide = top._replace(mean=np.pad(top.mean, (0, X.shape[1] - len(top.mean))))
        if terms:
            wide = wide._replace(scale=np.pad(top.scale, (0, V.shape[1] - len(top.scale))))
        wider = replace(sample, mean=Mean(X), spread=V, penalty=None)
        if known := sample.measurement:
            slopes = np.pad(known.slopes, [(0, 0), (0, X.shape[1] - len(top.mean))])
            wider.measurement = known._replace(slopes=slopes)
        random = fitted.estimate.random
        likelihood = random.likelihood(wider, wide) if random else MeasuredLikelihood(wider, wide)
        scores, information = likelihood.scores_and_information()
        # In units of the standard errors, so that the units of the response do not matter.
        size = np.sqrt(np.abs(information.diagonal())) + 1e-150
        scores, information = scores / size, information / size / size[:, None]
        total, eye = (
            (np.ones(len(scores)) if random else np.sqrt(sample.counts)) @ scores,
            np.eye(len(size)),
        )
        moments = ScoreMoments(total, information, information, 1.0, total, scores.T @ scores)
        means, scales = (
            np.split(eye[:, at], np.cumsum([x.shape[1] for x in parts]), 1)[:-1]
            for at, parts in (
                (wide.positions("mean"), of_mean),
                (wide.positions("scale"), of_scale),
            )
        )
        estimated = np.hstack(
            [
                means[0],
                scales[0],
                eye[:, wide.positions("random")],
                eye[:, wide.positions("latent")],
            ]
        )
        tested = [*means[1:], *scales[1:]]
        named = [
            Check(
                each.term,
                "mean",
                None,
                better="another transform" if each.term in self._design.noisy else each.better,
            )
            for each in curves
        ]
        named += [Check(each.name, "spread", None) for each in terms]
        error_size = np.abs(self._sample.z - fitted.mean)[sample.response.informative].mean()
        for check, columns, test in zip(
            named, tested, moments.tests(tested, estimated), strict=True
        ):
            if test.df:
                step = moments.response_to(np.hstack([estimated, columns])) @ total
                own = np.linalg.norm(columns @ step[-columns.shape[1] :] / size) / sample.size**0.5
                slopes = np.abs(fitted.T @ (step[: len(top.mean)] / size[: len(top.mean)]))
                shift = slopes / fitted.uncertainty.errors(fitted.T)
                yield check._replace(
                    test=test if testable(test.df, sample.events) else None,
                    size=own / error_size if check.kind == "mean" else own,
                    shift=shift[sample.intercept :].max(initial=0.0),
                )
