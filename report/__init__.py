"""An edition for people: one HTML page, from the published results.

`page` puts the `chapters` together. `answers` and `verdicts` have the sentences that the terminal prints too.
"""
