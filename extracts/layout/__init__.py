"""Telling a file's data from its headers, titles, footers and totals."""
