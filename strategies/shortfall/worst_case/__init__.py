"""From a relaxation's moments to a distribution with finitely many atoms."""
