"""The inner loops of Buckley-James, Gehan's rank estimator and censored quantile regression."""
