"""The functions that an expression can call without defining them."""
