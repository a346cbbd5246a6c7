"""Derived and looked-up columns, and periods of cover, as SQL over a load's typed rows."""
