"""Estimates of one distribution from censored values: the product-limit and Turnbull's."""
