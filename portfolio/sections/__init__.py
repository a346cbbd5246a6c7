"""The keys of the portfolio file: a module for each section, or for each group of sections."""
