"""From simulated scenarios to risk contributions."""
