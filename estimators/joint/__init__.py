"""Fitting all the factors of a multiplicative tariff together.

`tariff`, `logs` and `yearly` have the models, and `term_priors` the one loop that fits them.
"""
