"""Step 3, the quadrature rule: averages over the factors, in randomised replicates."""
