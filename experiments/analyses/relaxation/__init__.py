"""What each of the paper's assumptions costs in accuracy."""
