"""A reader for each file format, and for archives and encodings. `opening` chooses among them."""
