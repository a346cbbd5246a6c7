"""Books with known true rates, from any mix of the product's features.

`features.py` lists the features, and is where one is added. A mix of their values gives a `World` and the keys of a
portfolio file. `claims.py` makes that world's claims, `extracts.py` writes them down, and `truth.py` says what the
right rates are. `pricing.py` sets a study's results against those, and `covering.py` chooses a few mixes in which every
two values meet.
"""
