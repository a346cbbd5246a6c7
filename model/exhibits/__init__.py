"""The result tables and notices that describe a fit, and that compare a tariff with last year's."""
