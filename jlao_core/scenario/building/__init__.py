"""From roads and a planner's files to a scenario, with estimates for whatever is missing."""
