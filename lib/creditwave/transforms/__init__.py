"""From a portfolio and its model to the Laplace transform of the loss."""
