"""Step 5, inversion: VaR, ES, their errors and the tail of the loss distribution."""
