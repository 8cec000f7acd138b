"""Example data. Each call returns a new DataFrame."""

from __future__ import annotations

from pathlib import Path as _Path

import pandas as _pd

from censreg._errors import warn as _warn

__all__ = [
    "load_ammonium",
    "load_breast_cosmesis",
    "load_fermi_quasars",
    "load_gbsg",
    "load_larynx",
    "load_quasar",
    "load_retinopathy",
    "load_stanford",
]


def _load(name: str) -> _pd.DataFrame:
    package = _Path(__file__).parent
    # A wheel holds the files inside the package, a checkout beside it.
    folder = package / "_data" if (package / "_data").is_dir() else package.parent / "data"
    return _pd.read_csv(folder / name)


def load_ammonium() -> _pd.DataFrame:
    """Ammonium in 102 weekly samples of rain, 46 of them below a detection limit.

    The National Atmospheric Deposition Program collected them from 2009 to 2011 at its site WA14,
    in Olympic National Park. The limit changed from year to year.

    Returns
    -------
    DataFrame
        ``start`` and ``end`` of the collection (ISO dates, as text), and ``nh4`` (mg/L, as text
        such as ``<0.006``). ``value`` (the number or its limit) and ``detected`` (0 = a limit)
        say the same as ``nh4`` in numbers.

    Examples
    --------
    >>> load_ammonium().shape
    (102, 5)
    """
    return _load("ammonium.csv")


def load_breast_cosmesis() -> _pd.DataFrame:
    """Months to breast retraction in 95 women treated for cancer, known between two visits.

    The data are those of Finkelstein and Wolfe (1985), as tabulated by Klein and Moeschberger
    (R package KMsurv). The paper has 94 patients, so published fits differ a little.

    Returns
    -------
    DataFrame
        ``lower`` (the last visit without retraction; 0 if there was none), ``upper`` (the first
        with it; missing for the 37 in whom it was never seen) and ``treatment`` (``radio`` or
        ``radio+chemo``).

    Examples
    --------
    >>> load_breast_cosmesis().shape
    (95, 3)
    """
    return _load("breast_cosmesis.csv")


def load_fermi_quasars(*, errors: bool = False) -> _pd.DataFrame:
    """Gamma-ray and synchrotron luminosities of 695 quasars, 178 of them with an upper limit.

    They are the flat-spectrum radio quasars of the Fermi Large Area Telescope's catalogues
    4LAC-DR3 (Ajello et al. 2022) and 4FGL-DR3 (Abdollahi et al. 2022), and not the sample of
    Heuchenne and Van Keilegom (2007).

    Parameters
    ----------
    errors : bool
        Whether to add ``lgamma_err``, the error of each detection.

    Returns
    -------
    DataFrame
        ``name``, ``redshift``, ``lsyn`` and ``lgamma`` (log10 luminosities in erg/s, at the
        synchrotron peak and at 10 to 30 GeV) and ``detected`` (0 = ``lgamma`` is an upper limit).

    Notes
    -----
    The limits are derived from the catalogue's fluxes and errors. Detection depends on the noise
    in the flux, so the censoring is only approximately independent. The two luminosities share
    their distance, which correlates them by itself.

    Examples
    --------
    >>> load_fermi_quasars().shape
    (695, 5)
    """
    table = _load("fermi_quasars.csv")
    return table if errors else table.drop(columns="lgamma_err")


def load_gbsg() -> _pd.DataFrame:
    """Days to recurrence or death in 686 women with breast cancer, 387 of them censored.

    The data are from a trial of the German Breast Cancer Study Group (Schumacher et al. 1994;
    Sauerbrei and Royston 1999), as the Python package lifelines gives them.

    Returns
    -------
    DataFrame
        ``time``, ``status`` (1 = recurrence or death), ``hormone`` (therapy: ``no`` or ``yes``),
        ``age``, ``menopause``, the tumour's ``size`` (mm) and ``grade``, positive ``nodes``, and
        ``progesterone`` and ``oestrogen`` receptors (fmol).

    See Also
    --------
    load_larynx, load_stanford

    Examples
    --------
    >>> load_gbsg().shape
    (686, 10)
    """
    return _load("gbsg.csv")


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


def load_retinopathy() -> _pd.DataFrame:
    """Months to loss of vision in both eyes of 197 people, of which one had laser treatment.

    They are from the Diabetic Retinopathy Study, as analysed by Huster, Brookmeyer and Self (1989)
    and kept in R's survival package.

    Returns
    -------
    DataFrame
        The person's ``id``, ``treated`` (1 = laser), the ``onset`` of diabetes (``juvenile`` or
        ``adult``), the eye's ``risk`` score, ``time`` and ``status`` (1 = vision lost).

    Examples
    --------
    >>> load_retinopathy().shape
    (394, 6)
    """
    return _load("retinopathy.csv")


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

    Examples
    --------
    >>> load_stanford().shape
    (69, 5)
    """
    return _load("stanford.csv")


def load_quasar() -> _pd.DataFrame:
    """A simulated sample of 137 quasars with 69 upper limits.

    It copies the size of the table of Vignali, Brandt and Schneider (2003) and is drawn around
    the line ``lx = 3.48 + 0.75 luv`` of Heuchenne and Van Keilegom (2007). No row is an
    observation. For real quasars, see `load_fermi_quasars`.

    Returns
    -------
    DataFrame
        ``luv`` and ``lx`` (log luminosities at 2500 Å and 2 keV) and ``detected`` (0 = ``lx`` is
        an upper limit).

    Warns
    -----
    CensregWarning
        Always, because the sample is simulated.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore"):
    ...     load_quasar().shape
    (137, 3)
    """
    _warn(
        "The quasar sample is simulated. It is not the table of Vignali, Brandt and Schneider "
        "(2003): draw no conclusion about real quasars from it. For a real sample, use "
        "load_fermi_quasars(), or fermi_quasars on the command line."
    )
    return _load("quasar_simulated.csv")
