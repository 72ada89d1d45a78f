"""A diagnosis for people to read: the survey report, and the parts that the dashboard shares with it."""
