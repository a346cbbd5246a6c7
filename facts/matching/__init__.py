"""Joining claims to exposure, and coding the rated columns. `book` assembles all that no tariff year bears on."""
