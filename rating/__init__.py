"""Using a published tariff, without Prefect."""

from .quoting import quote

__all__ = ["quote"]
