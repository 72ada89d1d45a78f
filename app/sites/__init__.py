"""Sites: groups of sections with a time zone and a tariff in common."""
