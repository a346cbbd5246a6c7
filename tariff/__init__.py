"""The tariff as a value, its one formula, and that formula's renderings in NumPy and in SQL."""
