"""Columns as values, and the checking of the SQL expressions that derive them."""
