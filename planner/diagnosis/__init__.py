"""What is weak, and why."""
