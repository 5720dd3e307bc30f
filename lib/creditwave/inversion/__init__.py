"""From the Laplace transform of the loss to its distribution function."""
