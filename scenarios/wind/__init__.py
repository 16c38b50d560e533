"""Wind: measured records, turbine power curves, and the models fitted to them."""
