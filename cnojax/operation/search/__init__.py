"""The whole plant's optimum, as one JAX program. docs/search.md explains its steps.

Arrays have chillers on the first axis and lanes on the last. A lane is one row with one set of chillers.
"""
