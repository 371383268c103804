"""What a plant can do, and what is doubtful in a result."""
