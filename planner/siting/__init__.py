"""Where, how large and when to add resources."""
