"""Prefect's server: starting one of our own, running a flow on it, and keeping a portfolio's deployments there."""
