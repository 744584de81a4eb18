"""The mathematics: problems, layouts and their exact cost. Arrays only, no geography."""
