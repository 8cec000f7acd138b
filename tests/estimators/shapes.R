# Writes shapes.json: flexsurv's gamma and generalised gamma fits of the bundled gbsg data.
# Run it from this folder. The columns are those of `trial` in test_shapes.py.
library(flexsurv)
d <- read.csv("../../data/gbsg.csv")
died <- d$status == 1
d$lower <- ifelse(died, floor(d$time / 365) * 365, d$time)
d$upper <- ifelse(died, d$lower + 365, NA)
d$lower[d$lower == 0] <- NA
d$entry <- (seq_len(nrow(d)) %% 3) * d$time / 5
d$rate <- 1000 / d$time
d$seen <- ifelse(died, d$rate, NA)
responses <- list(
  right = "Surv(time, status)", left = "Surv(seen, rate, type = 'interval2')",
  interval = "Surv(lower, upper, type = 'interval2')", entry = "Surv(entry, time, status)"
)
found <- list()
for (dist in c("gengamma", "gamma")) for (kind in names(responses)) for (spread in c(FALSE, TRUE)) {
  gamma <- dist == "gamma"
  anc <- if (spread) setNames(list(~hormone), if (gamma) "shape" else "sigma")
  f <- flexsurvreg(as.formula(paste(responses[[kind]], "~ nodes + hormone")), data = d, dist = dist,
                   anc = anc, control = list(reltol = 1e-15, maxit = 5000, ndeps = rep(1e-5, 5 - gamma + spread)))
  I <- diag(length(coef(f)))
  if (gamma) {
    # The log of the mean is log(shape) - log(rate).
    A <- rbind(I[1, ] - I[2, ], -I[3, ], -I[4, ] + if (spread) I[5, ] else 0, I[1, ], if (spread) I[5, ])
  } else {
    A <- I[c(1, 4, 5, 2, if (spread) 6, 3), ]
  }
  found[[paste(dist, kind, if (spread) "spread" else "constant", sep = "-")]] <- list(
    estimate = drop(A %*% coef(f)), se = sqrt(diag(A %*% vcov(f) %*% t(A))), aic = AIC(f)
  )
}
rows <- sprintf(' "%s": %s', names(found), sapply(found, jsonlite::toJSON, digits = 7, auto_unbox = TRUE))
writeLines(c("{", paste(rows, collapse = ",\n"), "}"), "shapes.json")
