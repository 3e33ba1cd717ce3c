"""What a stage declares, and the steps that it returns."""
