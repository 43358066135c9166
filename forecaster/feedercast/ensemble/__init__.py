"""Joint draws over customers and hours, and what they give: totals, scenarios and risk."""
