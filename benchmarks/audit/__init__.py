"""Awkward cases, and checks of the solver's claims that share no code with it. The tests use them too.

A case is a dict of a plant's fields, with `demand` and perhaps the constraints that `solve_batch` takes.
"""
