"""Stage 3: a table and a reading give a portfolio and a model. Nothing here guesses.

fit            whether a saved reading still fits the table
rows, totals   which rows count
columns        a table's columns by their roles, as numbers in their units
loans          each row's exposure, PD and LGD, with `ratings` for the PDs of a rating table
obligors       the rows joined into obligors, and so the portfolio
model          the factor model, with `matrix` or `series` for the correlations

What the reading does not settle is refused, with the cell and the remedy.
"""
