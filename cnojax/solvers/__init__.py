"""The mathematics of a solve, which `pipeline.py` goes through. Arrays have chillers first and lanes last."""
