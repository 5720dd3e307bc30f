"""Step 4, the characteristic function of the loss, given the factors and on average."""
