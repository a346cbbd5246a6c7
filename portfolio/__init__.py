"""The validated portfolio file, and the errors and notices that every other part reports with."""
