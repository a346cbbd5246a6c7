"""Reading a published edition: choosing one, its tariff, what it learned, and how it differs from another."""
