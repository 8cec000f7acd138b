"""How the errors' scale varies between rows: its fit, the choice of its terms, and their tests."""
