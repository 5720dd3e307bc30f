"""The default method. Start at `solve.solve`, which names its six steps; each has a folder.

`laws` says what one loan loses given the factors, and `contributions` allocates VaR and ES.
"""
