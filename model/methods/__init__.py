"""Fitting one measure by its method. `frequency`, `severity` and `pure_premium` are the ways in."""
