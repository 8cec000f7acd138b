"""A model in a file: `codec` turns values into JSON, `records` lists them, and `file` stores it."""
