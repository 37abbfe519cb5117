"""What a run found, as plain data: decisions, the ledger, and each strategy's track."""
