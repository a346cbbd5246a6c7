"""From the covers' fits to the rates that are charged: limits, selected changes, the indication and the rate table.

`total` is the way in.
"""
