"""The limits of a network as explicit functions `g >= 0` of loads and inputs: (13) of the paper.

`catalogue` says what each is, `table` evaluates many at once, `margins` differentiates them, and
`search` and `corners` find those that matter near given scenarios.
"""
