"""From a cover's fitted relativities to those that are charged. Nothing here refits anything.

`judging` is the way in. It states the tables against their `base_levels`, holds them to today's in `relativity_cap`,
makes the `adjustments`, and rebalances the base.
"""
