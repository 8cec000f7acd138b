"""The likelihood of a parametric model, and the distributions of its errors."""
