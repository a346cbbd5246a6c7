"""Files as people save them, turned into a typed relation and its rejects."""
