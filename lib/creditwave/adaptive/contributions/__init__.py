"""Each obligor's contributions to VaR and ES, with their errors. Start at `allocation.allocate`.

With X a loan's loss, which is 0 unless it defaults, the loan contributes E[X | L = VaR] to the VaR,
and to the ES

    (E[X; L > VaR] + E[X | L = VaR] (1 - alpha - P(L > VaR))) / (1 - alpha).

So two *events* matter: L = VaR and L > VaR. An event's *total* is its density or probability. A
loan's *numerator* is the same with X in the expectation, as a share of the most that the loan can
lose. Its *rates* are its two contributions, as shares of that amount.
"""
