"""From facts to a tariff and the evidence for it, in NumPy. Nothing here reads a database or a file."""
