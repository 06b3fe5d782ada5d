"""The parts that the microscope adapters are built from."""
