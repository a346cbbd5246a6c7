"""An edition for people: one HTML page, from the published results."""
