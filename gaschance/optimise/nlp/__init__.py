"""Any smooth Pyomo model, grey boxes included, through cyipopt without the ASL library.

`expressions` turns Pyomo's trees into a `tape`, `program` joins that with each `grey_box`,
`ipopt` solves the program through `callbacks`, under `controls`, and `results` hands the outcome
back. Nothing here knows about gas.
"""
