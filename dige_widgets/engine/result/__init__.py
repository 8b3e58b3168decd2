"""What an analysis gives, and its tables."""
