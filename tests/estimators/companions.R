# Writes companions.json, R's values for the parametric, rank and quantile fits.
# From the repository's root: Rscript tests/estimators/companions.R
suppressMessages({library(survival); library(quantreg); library(jsonlite)})

d <- read.csv("data/larynx.csv")
row <- seq_len(nrow(d))
d$w <- 1 + row %% 3
# Two deaths in three are known only to the year.
vague <- d$delta == 1 & row %% 3 > 0
d$lo <- ifelse(vague, ifelse(d$time < 1, NA, log(floor(d$time))), log(d$time))
d$hi <- ifelse(vague, log(floor(d$time) + 1), ifelse(d$delta == 1, log(d$time), NA))
responses <- c(
  right = "Surv(log(time), delta)",
  left = "Surv(log(time), delta, type = 'left')",
  interval = "Surv(lo, hi, type = 'interval2')"
)
laws <- c(normal = "gaussian", logistic = "logistic", extreme = "extreme", t = "t")

parametric <- list()
for (dist in names(laws)) for (response in names(responses))
  for (extra in c("plain", "weights", "strata")) {
    terms <- paste("~ age + stage", if (extra == "strata") "+ strata(stage > 2)")
    d$k <- if (extra == "weights") d$w else 1
    fit <- survreg(as.formula(paste(responses[response], terms)), d, weights = k, dist = laws[dist],
                   control = survreg.control(maxiter = 200, rel.tolerance = 1e-13))
    parametric[[length(parametric) + 1]] <- list(
      dist = dist, response = response, extra = extra, llf = fit$loglik[2],
      parameters = unname(c(coef(fit), log(fit$scale))), se = unname(sqrt(diag(vcov(fit)))))
  }

# Gehan's loss is an L1 fit on pairs, with one distant row that cancels its linear part.
gehan <- function(x, y, event, w) {
  pairs <- expand.grid(i = which(event == 1), j = seq_along(y))
  both <- w[pairs$i] * w[pairs$j]
  dx <- both * (x[pairs$i, ] - x[pairs$j, ])
  dy <- both * (y[pairs$i] - y[pairs$j])
  unname(rq.fit(rbind(dx, -colSums(dx)), c(dy, 1e7))$coefficients)
}
x <- cbind(d$age, d$stage)
set.seed(1)
resampled <- replicate(300, {
  k <- sample(row, replace = TRUE)
  suppressWarnings(gehan(x[k, ], log(d$time[k]), d$delta[k], rep(1, nrow(d))))
})
rank <- list(plain = gehan(x, log(d$time), d$delta, rep(1, nrow(d))),
             weights = gehan(x, log(d$time), d$delta, d$w), se = apply(resampled, 1, sd))

# crq's grid is made so fine that it no longer matters.
s <- read.csv("data/stanford.csv")
q <- c(0.1, 0.25, 0.4, 0.5)
process <- crq(Surv(log(time), status) ~ age, data = s, method = "PengHuang",
               grid = seq(1e-4, 0.6, by = 1e-4))
curves <- survfit(Surv(log(time), delta) ~ I(stage > 2), d)
lowest <- function(curve) sapply(q, function(p) min(curve$time[1 - curve$surv > p - 1e-9]))
quantile <- list(
  q = q, crq = unname(t(coef(process, q))),
  rq = unname(t(coef(rq(log(time) ~ age, q, s)))),
  survfit = rbind(lowest(curves[1]), lowest(curves[2])),
  heights = c(1 - min(curves[1]$surv), 1 - min(curves[2]$surv)))

source <- paste("survival", packageVersion("survival"), "and quantreg", packageVersion("quantreg"))
rows <- sapply(parametric, toJSON, auto_unbox = TRUE, digits = 10)
writeLines(c(
  sprintf('{"source": "companions.R, with %s",', source),
  sprintf('"rank": %s,', toJSON(rank, digits = 10)),
  sprintf('"quantile": %s,', toJSON(quantile, digits = 10)),
  '"parametric": [', paste(rows, collapse = ",\n"), "]}"
), "tests/estimators/companions.json")
