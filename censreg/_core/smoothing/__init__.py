"""Kernel and nearest-neighbour estimates of the response's distribution along one covariate."""
