"""The risk of one day, in which an outage lasts throughout and load may move between the hours."""
