"""The left-hand side: from each spelling of `Surv()` to a lower and an upper end for every row."""
