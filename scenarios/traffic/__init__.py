"""What arrives for each MT, and when."""
