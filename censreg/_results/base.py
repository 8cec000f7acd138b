"""What every result says about its data."""

from __future__ import annotations

from censreg._design import Specification
from censreg._fitted.fitted import Fitted, with_data
from censreg._fitted.model import Model
from censreg._report.findings import Findings, SavedFindings


class Result:
    """An immutable result. Attributes that begin with an underscore are private."""

    _design: Specification

    def __init__(self, design: Specification, **private: object) -> None:
        vars(self).update(_design=design, **private)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A result is immutable: fit again to change {name!r}.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    @property
    def formula(self) -> str:
        """The formula, as it was written."""
        return self._design.formula

    @property
    def nobs(self) -> int:
        """The number of rows used. A row with a frequency weight of k counts k times."""
        return self._design.outline.nobs

    @property
    def n_censored(self) -> int:
        """The number of censored rows among those used."""
        return self._design.outline.n_censored

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped for a missing value."""
        return self._design.n_dropped

    def _described(self, method: str) -> str:
        rows = f"{self.nobs:,} rows, {self.n_censored:,} censored"
        return f"{type(self).__name__} {method}: {self.formula} ({rows})"


class ModelResult(Result):
    """What the parts of a `FitResult` share."""

    _model: Model
    _findings: Findings | SavedFindings

    def _with_data(self, what: str) -> Fitted:
        return with_data(self._model, what)
