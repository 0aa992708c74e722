"""The experiments of `expertenv reproduce`, which test the paper's claims.

`run.py` lists and runs them. `exponents.py` measures how fast the regret of the paper's algorithms grows, and
`survey.py` compares the built-in agents. `study.py` has what the experiments share.
"""
