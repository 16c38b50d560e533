"""What is studied: the case, its readers and checks, changes to it, and the bundled systems. Internal."""
