"""How each command's result is laid out. Each module has `sections(result)`."""
