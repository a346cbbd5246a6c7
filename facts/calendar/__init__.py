"""The book in time: what one tariff year may read, how its claims came to be known, and when its policies ran."""
