"""What brings each year of experience to ultimate and to the tariff's dates: development, trend and weights."""
