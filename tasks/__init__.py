"""Prefect tasks: fetch from the warehouse, call an estimator, return or store tables."""
