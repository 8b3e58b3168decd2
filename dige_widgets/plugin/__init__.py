"""What a method is: its record, its parameters, what it returns, and the registry that finds it."""
