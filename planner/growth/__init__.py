"""How much load a system can carry, and when it needs another unit."""
