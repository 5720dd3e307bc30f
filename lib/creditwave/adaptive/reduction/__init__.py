"""Step 1, reduction: obligors are merged into groups, and groups into classes."""
