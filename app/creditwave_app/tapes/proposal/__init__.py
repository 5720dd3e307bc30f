"""Stage 2: a file gives a reading, with the evidence for each choice. All guessing happens here.

A guess may change a number only on evidence about that column: its header, its cells, a phrase
that states its unit, or columns of the same quantity. A loose word elsewhere is left to the
checks. Where nothing decides, the proposal refuses and names the option that does.

storage, placement     the layout: encoding, separator and sheet; header, neighbours and end
portfolio              the table of loans, with its `roles`, `identities`, `units` and `totals`
ratings, matrix        the rating table and the correlations
"""
