"""Files and DataFrames in; books, models and correlation matrices out.

There is one path, and `words` holds every header and label that it knows.

bytes   `formats.files` reads and unpacks them
table   the rest of `formats` makes a `Table` of text cells, whose `layout` finds header and end
roles   `roles` says which column is what, by its `headers`
book    `loans` takes the `selection` less its `totals`, reads `fractions` and `ratings`, and joins
        the rows by their `identities`; `dependence` adds the model, from a `matrix` or `series`
doubts  each check in `doubts` warns where another reading would give other numbers
"""
