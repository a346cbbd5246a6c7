"""A seeded, synthetic motor book whose true rates are known."""

from .files import write_demo

__all__ = ["write_demo"]
