"""How sure a fit is: `intervals` of its relativities, and the `influence` of one policy or claim on them."""
