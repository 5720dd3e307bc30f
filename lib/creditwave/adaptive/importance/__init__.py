"""Step 2, the importance density: where the scenarios of the factors are drawn."""
