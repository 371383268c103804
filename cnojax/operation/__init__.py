"""Running a plant through time, built on `solve_batch`."""
