# Writes tools.json: NADA's statistics and mice's pooling, on simulated data. Run it from this folder.
suppressMessages({library(NADA); library(mice); library(survival)})
set.seed(1)
samples <- lapply(list(c(12, 0.5), c(40, 0.6, 1.5), c(31, 0.3, 0.8, 2, 50), c(60, 1.3, 2)), function(design) {
  x <- round(rlnorm(design[1]), 1)
  limit <- design[-1][sample.int(length(design) - 1, design[1], TRUE)]
  y <- pmax(x, limit)
  all <- suppressWarnings(censtats(y, x < limit))
  list(y = y, censored = x < limit, median = all$median, mean = all$mean, sd = all$sd)
})
d <- data.frame(x = round(rnorm(40), 2), z = round(rnorm(40), 2))
d$t <- round(exp(d$x + d$z + rnorm(40)), 2) + 0.01
d$seen <- runif(40) < 0.7
filled <- lapply(1:4, function(k) replace(d$x, 1:12, round(rnorm(12), 2)))
fits <- lapply(filled, function(x) survreg(Surv(t, seen) ~ x + z, cbind(d[-1], x = x), dist = "weibull"))
pooled <- pool(fits)
table <- cbind(summary(pooled, conf.int = TRUE), fmi = pooled$pooled$fmi)[1:3, ]
source <- paste("NADA", packageVersion("NADA"), "and mice", packageVersion("mice"))
writeLines(jsonlite::toJSON(list(source = source, samples = samples, data = d, filled = filled, pooled = table),
                            digits = 8, dataframe = "columns", auto_unbox = TRUE), "tools.json")
