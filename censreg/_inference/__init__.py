"""Bootstrap and empirical-likelihood inference, the same for every estimator."""
