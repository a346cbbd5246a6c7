"""Prefect's tasks: one for each step of the pipeline, and those that attach a run's outcome."""
