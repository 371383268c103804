"""Other ways to load chillers. Each takes a `Case` and gives part-load ratios, 0 where off, or None."""
