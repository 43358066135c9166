"""What the models learn from besides the loads: the weather, holidays and angles."""
