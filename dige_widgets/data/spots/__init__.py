"""What is known of the spots beside their values: annotations, identifications, sets and calibration."""
