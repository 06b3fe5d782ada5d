"""What the microscope adapters are made of."""
