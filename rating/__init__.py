"""Using a published tariff, without Prefect. `editions` reads one, and `quoting` rates policies under it."""

from .quoting.frames import quote

__all__ = ["quote"]
