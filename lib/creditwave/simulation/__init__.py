"""From a portfolio and its model to simulated scenarios."""
