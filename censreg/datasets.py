"""Example data. Each call returns a new DataFrame."""

from pathlib import Path as _Path

import pandas as _pd

from censreg._errors import warn as _warn

__all__ = ["load_larynx", "load_quasar", "load_stanford"]


def _load(name: str) -> _pd.DataFrame:
    package = _Path(__file__).parent
    # A wheel holds the files inside the package, a checkout beside it.
    folder = package / "_data" if (package / "_data").is_dir() else package.parent / "data"
    return _pd.read_csv(folder / name)


def load_larynx() -> _pd.DataFrame:
    """Survival of 90 men with cancer of the larynx, 40 of them censored.

    The data are from Kardaun (1983), as tabulated by Klein and Moeschberger (R package KMsurv).

    Returns
    -------
    DataFrame
        ``time`` (years from first treatment), ``delta`` (1 = died), ``age`` at diagnosis,
        ``stage`` (1 to 4) and ``diagyr`` (year of diagnosis).

    Examples
    --------
    >>> load_larynx().shape
    (90, 5)
    """
    return _load("larynx.csv")


def load_stanford() -> _pd.DataFrame:
    """Survival of 69 Stanford heart transplant recipients to 1 April 1974, 24 of them censored.

    The data are from Miller (1976) and Crowley and Hu (1977), derived from ``jasa`` in R's
    survival package.

    Returns
    -------
    DataFrame
        ``time`` (days from transplant; a death on the day itself counts as 1), ``status``
        (1 = died), ``age`` at transplant, ``t5`` (mismatch score, 4 missing) and ``rejection``
        (1 = died of rejection).
    """
    return _load("stanford.csv")


def load_quasar() -> _pd.DataFrame:
    """A simulated sample of 137 quasars with 69 upper limits.

    It copies the size of the table of Vignali, Brandt and Schneider (2003) and is drawn around
    the line ``lx = 3.48 + 0.75 luv`` of Heuchenne and Van Keilegom (2007). No row is an
    observation.

    Returns
    -------
    DataFrame
        ``luv`` and ``lx`` (log luminosities at 2500 Å and 2 keV) and ``detected`` (0 = ``lx`` is
        an upper limit).

    Warns
    -----
    CensregWarning
        Always, because the sample is simulated.
    """
    _warn(
        "The quasar sample is simulated. It is not the table of Vignali, Brandt and Schneider "
        "(2003): draw no conclusion about real quasars from it."
    )
    return _load("quasar_simulated.csv")
