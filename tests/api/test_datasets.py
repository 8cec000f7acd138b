"""The bundled data, against the counts and fits of their sources."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import censreg
from censreg import datasets
from censreg._cli import main


def test_fermi_quasars():
    quasars = datasets.load_fermi_quasars()
    assert list(quasars) == ["name", "redshift", "lsyn", "lgamma", "detected"]
    assert quasars["detected"].value_counts().to_dict() == {1: 517, 0: 178}
    assert quasars["name"].is_unique
    assert quasars.notna().all(axis=None)
    fit = censreg.fit('Surv(lgamma, detected, type="left") ~ lsyn', quasars, method="bj", n_boot=0)
    # R: rms::bj(Surv(100 - lgamma, detected) ~ lsyn, link = "identity") has the slope -0.9669.
    assert fit.params["lsyn"] == pytest.approx(0.967, abs=5e-4)


def test_fermi_luminosities_from_the_catalogues():
    """4FGL J0001.5+2113, a non-detection. The fluxes are those in 4LAC-DR3 and 4FGL-DR3."""
    row = datasets.load_fermi_quasars().set_index("name").loc["4FGL J0001.5+2113"]
    z, synchrotron = 1.106, 1.15247e-12
    photons, upper_error, energy = 1.75991e-14, 6.4017e-12, 3.61209e-16
    comoving = quad(lambda t: (0.3 * (1 + t) ** 3 + 0.7) ** -0.5, 0, z)[0]
    distance = (1 + z) * comoving * 299792.458 / 70 * 3.0856776e24  # in cm
    fluxes = [synchrotron, (photons + 2 * upper_error) * energy / photons]
    expected = np.log10(4 * np.pi * distance**2 * np.array(fluxes))
    assert [row["lsyn"], row["lgamma"]] == pytest.approx(expected, abs=1e-4)
    assert (row["redshift"], row["detected"]) == (z, 0)


def test_ammonium():
    """The counts are those of nh4.csv in lifelines."""
    rain = datasets.load_ammonium()
    limits = rain["nh4"][rain["detected"] == 0].value_counts().to_dict()
    assert limits == {"<0.006": 18, "<0.01": 17, "<0.008": 10, "<0.018": 1}
    assert rain["nh4"].str.startswith("<").sum() == 46
    assert rain["nh4"].str.lstrip("<").astype(float).tolist() == rain["value"].tolist()
    days = (pd.to_datetime(rain["end"]) - pd.to_datetime(rain["start"])).dt.days
    assert days.value_counts().to_dict() == {7: 80, 8: 11, 6: 10, 4: 1}


def test_breast_cosmesis():
    """R: with(KMsurv::bcdeter, table(treat, is.na(upper)))."""
    women = datasets.load_breast_cosmesis()
    counts = pd.crosstab(women["treatment"], women["upper"].isna())
    assert counts.loc[["radio", "radio+chemo"]].to_numpy().tolist() == [[21, 25], [37, 12]]
    assert women["lower"][women["lower"] >= women["upper"]].tolist() == [34, 48]
    assert (women["lower"] == 0).sum() == 5


def test_simulated_quasars_point_to_the_real_ones():
    with pytest.warns(censreg.CensregWarning, match="simulated.*load_fermi_quasars"):
        assert len(datasets.load_quasar()) == 137


def test_command_line_takes_the_name(capsys):
    assert main(["Surv(log(nh4)) ~ 1", "ammonium", "--method=bj", "--n-boot=0"]) == 0
    assert "102" in capsys.readouterr().out
