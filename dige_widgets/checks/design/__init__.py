"""What a design cannot show."""
