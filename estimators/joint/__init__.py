"""Fitting all the factors of a multiplicative tariff together, with their intervals.

`tariff` has the models, and `term_priors` the one loop that fits them.
"""
