"""The fitted distribution of the response in given rows."""
