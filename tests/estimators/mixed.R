# Writes mixed.json: lmer's fits, by maximum likelihood, of the simulated groups. Run it from here.
library(lme4)
d <- read.csv("groups_simulated.csv")
control <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
found <- list()
for (effects in c("(1 | id)", "(t | id)", "(t || id)", "(1 | id) + (0 + t + x | id)", "(t + x | id)")) {
  f <- lmer(as.formula(paste("y ~ t + x + arm +", effects)), d, REML = FALSE, control = control)
  v <- as.data.frame(VarCorr(f))
  v <- v[order(!is.na(v$var2)), ]
  found[[effects]] <- list(
    llf = as.numeric(logLik(f)), params = unname(fixef(f)), sigma = sigma(f),
    random = I(v$sdcor[v$grp != "Residual"]), first = I(unname(unlist(ranef(f)$id[1, ]))),
    fitted = unname(fitted(f)[1:5])
  )
  if (effects %in% c("(1 | id)", "(t | id)")) {
    ends <- confint(profile(f, "theta_", signames = FALSE, delta = 0.1))
    found[[effects]]$ends <- unname(ends[startsWith(rownames(ends), "sd_"), , drop = FALSE])
  }
}
rows <- sprintf(' "%s": %s', names(found), sapply(found, jsonlite::toJSON, digits = 7, auto_unbox = TRUE))
writeLines(c("{", paste(rows, collapse = ",\n"), "}"), "mixed.json")
