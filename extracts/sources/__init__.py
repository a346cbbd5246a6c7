"""Getting a portfolio's files into the store: which there are, loading each, and which loads are in force."""
