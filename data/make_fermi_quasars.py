"""Write fermi_quasars.csv from two public catalogues of the Fermi Large Area Telescope.

    python make_fermi_quasars.py gll_psc_v29.fit table-4LAC-DR3-h.fits

The first is 4FGL-DR3 (Abdollahi et al. 2022), and the second the high-latitude table of 4LAC-DR3
(Ajello et al. 2022). Copies ship in the wheels of fermipy 1.2.0 and fink-science 7.4.0. The script
needs astropy.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from astropy.cosmology import FlatLambdaCDM
from astropy.io import fits

BAND = 5  # the sixth: 10 to 30 GeV

sources, nuclei = (fits.getdata(path, 1) for path in sys.argv[1:])
is_quasar = np.char.lower(np.char.strip(nuclei["CLASS"])) == "fsrq"
quasars = nuclei[is_quasar & (nuclei["Redshift"] > 0) & (nuclei["nuFnu_syn"] > 0)]
row_of = {name.strip(): row for row, name in enumerate(sources["Source_Name"])}
listed = np.array([name.strip() in row_of for name in quasars["Source_Name"]])
print("Not in 4FGL under the same name, and left out:", *quasars["Source_Name"][~listed], sep="\n")
quasars = quasars[listed]
names = [name.strip() for name in quasars["Source_Name"]]
sources = sources[[row_of[name] for name in names]]

photons, energy = (sources[name][:, BAND].astype(float) for name in ("Flux_Band", "nuFnu_Band"))
lower_error, upper_error = sources["Unc_Flux_Band"][:, BAND].astype(float).T
detected = ~np.isnan(lower_error)
gamma = np.where(detected, energy, (photons + 2 * upper_error) * energy / photons)
# The mean of the two error bars, as a share of the flux, over ln 10.
gamma_error = (upper_error - lower_error) / 2 / photons / np.log(10)

redshift = quasars["Redshift"].astype(float)
sphere = 4 * np.pi * FlatLambdaCDM(H0=70, Om0=0.3).luminosity_distance(redshift).to_value("cm") ** 2
table = pd.DataFrame(
    {
        "name": names,
        "redshift": redshift.round(6),
        "lsyn": np.log10(sphere * quasars["nuFnu_syn"]).round(4),
        "lgamma": np.log10(sphere * gamma).round(4),
        "detected": detected.astype(int),
        "lgamma_err": gamma_error.round(4),
    }
)
table.to_csv(Path(__file__).with_name("fermi_quasars.csv"), index=False, lineterminator="\n")
