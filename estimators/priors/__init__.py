"""The Gaussian priors that a term's log relativities may have: unrelated levels, curves, maps and pairs."""
