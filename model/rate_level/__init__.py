"""From the covers' fits to the rates that are charged: loadings, change limits, the indication and the rate table.

`total` is the way in.
"""
