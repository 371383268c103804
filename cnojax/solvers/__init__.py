"""The searches that solve a batch of scaled cases. Arrays here have chillers first and lanes last."""
