"""What the spots' places on the gel mean: pI and molecular weight, and the picture as it is shown."""
