"""Write quasar_simulated.csv: simulated quasars, not observations.

The sample has the size of the table of Vignali, Brandt and Schneider (2003), 137 rows with 69
upper limits, and lies around the line that Heuchenne and Van Keilegom (2007) fitted to it. The
range of luv and the two spreads are our own round figures.
"""

from pathlib import Path

import numpy as np
import pandas as pd

ROWS, LIMITS = 137, 69

rng = np.random.default_rng(0)
luv = rng.uniform(29.0, 32.5, ROWS)
line = 3.48 + 0.75 * luv
true_lx = line + rng.normal(0.0, 0.35, ROWS)
limit = line + rng.normal(0.0, 0.35, ROWS)

# Set the survey's overall depth so that exactly LIMITS objects go undetected.
margin = np.sort(true_lx - limit)
limit += (margin[LIMITS - 1] + margin[LIMITS]) / 2

table = pd.DataFrame(
    {"luv": luv, "lx": np.maximum(true_lx, limit), "detected": (true_lx >= limit).astype(int)}
)
table.to_csv(Path(__file__).with_name("quasar_simulated.csv"), index=False, float_format="%.3f")
