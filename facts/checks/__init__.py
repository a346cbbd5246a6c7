"""The notices that a book may be misread: odd claims, dates, exposure, levels, roles and years."""
