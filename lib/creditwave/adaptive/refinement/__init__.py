"""Step 6, refinement: more frequencies or more scenarios, whichever error is the larger."""
