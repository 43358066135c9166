"""Study folders, and what the forecaster's own notebooks share."""
