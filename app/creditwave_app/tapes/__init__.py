"""Loan tapes, rating tables and correlation matrices, read in four stages.

1. `creditwave_app.tables` turns a file into a table.
2. `proposal` guesses how the table is meant, and says so in a `reading.Reading`.
3. `conversion` turns the table and the reading into a portfolio and a model. It guesses nothing.
4. `checks` look at the result, and warn. They change nothing.

`pipeline` runs the stages, and `interface` has the public functions. A reading that `saved` has
stored takes the place of stage 2. `options` are what the user says, and `vocabulary` holds the
words that stages 2 and 4 know.
"""
