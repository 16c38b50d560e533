"""Electric vehicles: how they travel, and what that lets them do for the grid."""
