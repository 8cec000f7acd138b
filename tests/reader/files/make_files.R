# Writes the R files in this folder. All the data are simulated.
trial <- data.frame(
  time = c(5.5, NA, 12),
  status = c(1L, 0L, 1L),
  count = c(2L, NA, 4L),
  down = 3:1,
  arm = factor(c("placebo", NA, "drug"), levels = c("placebo", "drug")),
  stage = ordered(c("II", "I", "II")),
  site = c("Zürich", NA, iconv("Malmö", "UTF-8", "latin1")),
  died = c(TRUE, NA, FALSE),
  entry = sort(as.Date(c("2020-03-01", "1969-12-31", "2020-01-05"))),
  seen = as.POSIXct(c("2020-01-05 13:30:00", NA, "2020-07-01 02:00:00"), tz = "Europe/Paris"),
  wait = as.difftime(c(1, 2, NA), units = "weeks")
)
saveRDS(trial, "trial.rds")
saveRDS(trial, "trial_xz_v2.rds", compress = "xz", version = 2)

# A column as the package haven imports it from SPSS, and two that are no vectors.
survey <- data.frame(x = c(1.5, 2.5, 3.5, 4.5), row.names = c("a", "b", "c", "d"))
survey$smoke <- structure(
  c(3, 1, 9, -1), labels = c(never = 1, former = 2, current = 3, refused = 9),
  na_values = 9, na_range = c(-5, -1), class = c("haven_labelled_spss", "haven_labelled")
)
survey$pair <- cbind(1:4, 5:8)
survey$notes <- list(1, "a", 2:3, NULL)
class(survey) <- c("tbl_df", "tbl", "data.frame")
square <- function(x) x^2
fit <- lm(time ~ status, trial)
save(square, trial, fit, survey, file = "workspace.rda", compress = "bzip2")

saveRDS(matrix(1:4, 2), "matrix.rds")
saveRDS(data.frame(i = 1:2000000000), "long.rds")

# Classes that give a number its meaning, and one that no package defines.
classes <- data.frame(
  period = lubridate::ms(c("12:30", NA)),
  days = lubridate::days(1:2) + lubridate::hours(12),
  duration = lubridate::dminutes(c(1.5, 2)),
  clock = hms::hms(c(90, 108000)),
  month = zoo::as.yearmon(c("2020-05", "1959-12")),
  kept = I(c(1.5, 2.5))
)
classes$odd <- structure(c(1, 2), class = "furlongs")
saveRDS(classes, "classes.rds")

# Beside the data: compiled code, environments, raw bytes, and a long list of objects.
session <- new.env()
session$small <- data.frame(x = c(1.5, 2.5))
session$compiled <- compiler::cmpfun(function(x, ...) switch(x, a = y ~ x, function(z) z + 1))
session$others <- list(binomial()$linkinv, base::mean, as.raw(1:3), as.environment("package:stats"))
for (i in 1:1200) assign(paste0("n", i), 0, session)
save(list = sort(ls(session)), envir = session, file = "session.rda", compress = "xz")

# as.character() is deferred: the file holds the numbers, and how to spell them.
deferred <- data.frame(
  whole = as.character(c(1L, NA, 100000L, -7L, 0L, 2L, 3L)),
  real = as.character(c(0.1 + 0.2, NA, 1e5, 123456.7, NaN, 1e-4, -Inf))
)
saveRDS(deferred, "deferred.rds")
