"""Each obligor's contributions to VaR and ES, by steps 3 to 6 once more."""
