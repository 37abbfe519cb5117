"""The evidence for an answer, and the checker that judges it. It cannot import what made the evidence."""
