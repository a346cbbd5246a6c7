"""Looking at one column before it is rated: cutting it into bands, and testing whether it follows from the claims."""
