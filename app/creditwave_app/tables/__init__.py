"""From bytes of any format, or a DataFrame, to a `Table`. `sources.read_table` is the way in."""
