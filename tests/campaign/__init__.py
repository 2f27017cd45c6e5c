"""Random problems with a known true plant, and an audit of each result. `benchmarks.campaign` runs thousands."""
