"""The constants that move an estimate, each with its reason.

Tolerances, and sizes that only trade time for memory, stay beside their loops: they move no
estimate by a visible part of a standard error. `benchmarks/rules.py` switches the default's rules
off in turn, so code reads these as ``constants.NAME`` and never copies them.
"""

# Bandwidths and floors are stated for this many rows, the size of the 2007 paper's samples.
REFERENCE_ROWS = 100
# A resample with less than this share of the rows stands for a subsample, and is tuned as one.
WHOLE_SHARE = 0.6
# From this many rows, derivatives and variances that only steer or scale come from a part of them.
LARGE_ROWS = 200_000

# --- Buckley-James
# At the cap on its steps, the estimate is the mean of this many, which is longer than most cycles.
AVERAGED_STEPS = 30
# With fewer events for each coefficient than this, the steps are too ragged to extrapolate.
SMOOTH_EVENTS = 25

# --- The score tests
# The tests see no error as lying further from the centre than this many times the mean distance,
# or one outlier could decide them. It clips 2% of normal errors.
SIZE_CAP = 3.0
# The hazard of the errors is estimated within this many mean distances, times events^(-1/3), on
# either side. It serves only the scores' derivatives, which average its noise away.
HAZARD_WINDOW = 2.0
# With fewer events than this, no term is tested.
LEAST_EVENTS = 10

# --- Choosing the spread
# A term enters if its statistic exceeds ENTRY_CUT + 2 log(candidates). Under one spread some term
# then enters in about 4% of samples, however many the candidates are.
ENTRY_CUT = 4.0
# It counts in full from this many times that cut, and in part below, so no row flips an answer.
FULL_EVIDENCE = 2.0
# The search stops at one curve, or at this many terms.
MOST_SPREAD_TERMS = 2
# The part of a chosen spread that follows numbers stays within this factor of its geometric mean.
# Unbounded, it runs away in rows that show little, where spread and mean can grow together.
SPREAD_BOUND = 2.0
# The smoother of the spread has this bandwidth on an index scaled to [0, 1], and stays above this
# share of the mean spread, which bounds the weight of a row. Both shrink as rows^-SPREAD_RATE.
SPREAD_BANDWIDTH = 0.7
SPREAD_FLOOR = 0.15
SPREAD_RATE = 0.2

# --- The guards
# In the guards' curves this many more rows count as at risk throughout, and the height is scaled
# back so that uncensored rows reach 1. Otherwise one last event would lift a curve to 1.
STEADYING_ROWS = 5.0
# Trust in local information rises from 0 to 1 as the lowest height that the residuals' curve
# reaches in any third of the index rises between these. Below, a window shows only the censoring.
TRUST_FROM, TRUST_TO = 0.15, 0.40
# The mean uses the spread as the height of the whole curve rises between these. A varying spread
# moves the mean through the tail, and a curve that ends on a plateau does not show that.
MASS_FROM, MASS_TO = 0.60, 0.85
# Using the spread may move the fitted values by at most this many standard deviations of the
# residuals, as a root mean square. A larger move comes from a group with few events, whose spread
# and mean can grow together without end.
LARGEST_SHIFT = 0.5

# --- The smoother of hvk and vka
# Bandwidths are chosen from this many, as in the 2007 paper. The widest shrinks as
# rows^-BANDWIDTH_RATE, because the paper's own grid leaves a bias that never vanishes.
BANDWIDTHS = 20
BANDWIDTH_RATE = 0.3
# A window reaches this share beyond the WINDOW_EVENTS-th nearest event, which then has some
# weight. The paper asks for one event, which is too few for a scale.
WINDOW_EVENTS = 5
WINDOW_MARGIN = 0.05
# The guarded form searches for none, since one row can tip that search. It takes this share of the
# widest, and its windows hold this share of the events, which steadies a skewed index's long end.
GUARDED_BANDWIDTH = 0.5
GUARDED_EVENTS = 0.25
# A boundary kernel's curve is used only if it rises to this share of the plain kernel's height.
# Its negative weights could otherwise leave a window with no estimate.
BOUNDARY_HEIGHT = 0.5
# The published form's scale stays above this share of its mean, since residuals are divided by it.
SCALE_FLOOR = 0.2
# The published form stands if it lies within this many standard errors of the guarded one, times
# the trust, in a sample of up to COMPARED_ROWS. Beyond, a second search would not repay its time.
PUBLISHED_GAP = 0.5
COMPARED_ROWS = 30_000

# --- akritas
# A window reaches NEIGHBOUR_SHARE * rows^-BANDWIDTH_RATE of the sample on either side.
NEIGHBOUR_SHARE = 0.25

# --- rank
# Gehan's loss is smoothed over this share of a standard error: enough for BFGS, too little to see.
RANK_SMOOTHING = 0.05

# --- Buckley-James on intervals
# The histogram's cells are even in u = HISTOGRAM_BEND * asinh(error / (HISTOGRAM_BEND * scale)), so
# that an outlier costs few. They are HISTOGRAM_CELL * rows^-0.2 wide.
HISTOGRAM_BEND = 3.0
HISTOGRAM_CELL = 0.6
# The weight of the penalty on its roughness. It decides only where the data say nothing.
HISTOGRAM_STIFFNESS = 0.003
# This much of a row is shared among the cells, so that none is ever empty.
HISTOGRAM_PRIOR = 0.05

# With fewer events, flexible errors make the likelihood's own intervals and tests too sure.
EVENTS_FOR_SHAPE = 150
