"""Bearer tokens and what each may do."""
