"""What the paper's model must beat: IGP, SARIMA and the naive rules."""
