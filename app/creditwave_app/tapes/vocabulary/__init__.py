"""What the words of a header, a title or a label suggest. The proposal and the checks use this.

`words.toml` holds every word that is known, and `words` loads it.
"""
