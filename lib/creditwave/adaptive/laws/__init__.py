"""The conditional loss laws: what one loan loses, given the factors."""
