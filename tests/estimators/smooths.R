# Writes smooths.json: mgcv's fits to the bundled gbsg data. Run it from this folder.
library(mgcv)
d <- read.csv("../../data/gbsg.csv", stringsAsFactors = TRUE)
d$y <- cbind(log(d$time), ifelse(d$status == 1, log(d$time), Inf))
new <- data.frame(age = c(30, 45, 60, 70), nodes = c(1, 3, 8, 20), size = c(10, 25, 40, 70),
                  hormone = c("no", "no", "yes", "yes"))
models <- list(
  "hormone + s(age) + s(log(nodes))" = y ~ hormone + s(age, bs = "cr") + s(log(nodes), bs = "cr"),
  "hormone + s(age, by=hormone) + log(nodes)" = y ~ hormone + s(age, by = hormone, bs = "cr") + log(nodes),
  "hormone + s(age, bs='cc') + s(nodes, k=6)" = y ~ hormone + s(age, bs = "cc") + s(nodes, k = 6, bs = "cr")
)
fits <- lapply(models, function(formula) {
  fit <- gam(formula, cnorm(), d, method = "REML")
  found <- predict(fit, new, se.fit = TRUE)
  list(fit = c(found$fit), se = c(found$se.fit), edf = unname(summary(fit)$edf),
       p = unname(summary(fit)$s.pv), hormone = unname(summary(fit)$p.table[2, 1:2]))
})
source <- paste("mgcv", packageVersion("mgcv"))
writeLines(jsonlite::toJSON(list(source = source, new = new, fits = fits), digits = 6, pretty = TRUE,
                            auto_unbox = TRUE), "smooths.json")
