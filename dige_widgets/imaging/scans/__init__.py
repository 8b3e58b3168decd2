"""From the pixels of scans to spot volumes. Arrays in, arrays out; no step sees a sample's group."""
