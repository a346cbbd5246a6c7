"""How numbers and dates are written: finding each column's style, and the SQL that reads and checks its values."""
