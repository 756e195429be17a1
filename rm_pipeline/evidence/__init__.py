"""What the models and the fares were worth, on months that they had not seen."""
