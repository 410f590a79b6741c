"""From recorded claims to loss models for the plan year."""
