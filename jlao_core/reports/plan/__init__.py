"""The parts of the report on a plan, one to a file."""
