"""Fitting one cover's base rates and relativities. `fitting` is the way in, and `learning` finds bands and pairs."""
