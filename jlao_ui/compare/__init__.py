"""The pieces of the Compare page, some of which the Stress page shares."""
