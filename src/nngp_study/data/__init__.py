"""Public load data, and the loads that it gives each bus."""
