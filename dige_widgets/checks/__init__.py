"""What is wrong with a design or a sample, found before any method runs."""
