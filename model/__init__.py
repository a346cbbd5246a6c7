"""From facts to a tariff and the evidence for it, in NumPy. Nothing here reads a database or a file.

`plan` deals the settings out to the stages. The rooms follow a pricing: `data`, `projection`, `fit` and `rate_level`.
`cover_fit` fits one cover. `one_way`, `exhibits` and `backtest` give the result tables that `evidence` gathers.
"""
