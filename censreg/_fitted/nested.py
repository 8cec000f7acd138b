"""The likelihood-ratio test of one parametric model against a larger one."""

from censreg._errors import CensregError, listing
from censreg._fitted.fitted import with_data
from censreg._fitted.model import Model
from censreg._inference.hypotheses import BoundaryTest, HypothesisTest, bare


def _parameters(model: Model) -> dict[str, str]:
    """Each one's name, by a key that does not depend on how the formula was spaced or ordered."""
    design = model.design
    names = [*design.columns, *(f"the spread's {name}" for name in design.spread_columns[1:])]
    found = {":".join(sorted(bare(name).split(":"))): name for name in names}
    if random := design.recipe.random:
        for a, b in zip(*random.free.nonzero(), strict=True):
            pair = sorted({random.names[a], random.names[b]})
            name = f"{'sd' if a == b else 'cor'}({', '.join(pair)})"
            found[f"{bare(name)}|{sorted(random.columns)}"] = name
    return found


def nested_test(small: Model, large: Model, gain: float) -> HypothesisTest:
    """For fits to the same rows, where the `large` one has this `gain` in log-likelihood."""
    if small.shrinkage or large.shrinkage:
        raise CensregError(
            "With s() or flexible errors, each fit chooses its own penalty, so their likelihood "
            "ratio is not chi-squared. Name the terms to test, see anova(), or compare the AICs."
        )
    few, many = _parameters(small), _parameters(large)
    offsets = [{node.key for node in x.design.recipe.mean.terms.offsets} for x in (small, large)]
    curve = small.design.equation or large.design.equation
    alike = small.errors == large.errors and offsets[0] == offsets[1] and not curve
    alike &= (small.design.recipe.errors or ("", "")) == (large.design.recipe.errors or ("", ""))
    noisy = len(large.parameters.latent)
    if not (alike and few.keys() < many.keys()) or (gain < -0.01 and not noisy):
        raise CensregError(
            "A likelihood ratio needs one model to be the other with some of its terms or effects "
            "left out. Compare these two by their AICs."
        )
    extra = {key: name for key, name in many.items() if key not in few}
    if noisy:
        # The small fit also lacks those terms in its model of the true covariates. Its gain would
        # count what they tell of those, even if they have no effect on the response.
        fitted = with_data(large, "A test between two fits with me()")
        return fitted.tests.likelihood_ratio(fitted.null(list(extra.values())))
    text = listing(f"{name} = 0" for name in extra.values())
    if any(key.startswith("sd(") and "|" in key for key in extra):
        return BoundaryTest.of(2 * gain, len(extra), text)
    return HypothesisTest(max(2 * gain, 0.0), len(extra), "Likelihood-ratio", text)
