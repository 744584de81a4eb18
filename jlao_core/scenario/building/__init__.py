"""Building a scenario from roads and a planner's files, with estimates for what is missing."""
