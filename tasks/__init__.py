"""Prefect tasks and nothing else. Each names a step, and calls the code that does it."""
