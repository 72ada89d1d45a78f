"""Whether the condition of each kind of alert holds now. Judged by the readings and their own times alone."""
