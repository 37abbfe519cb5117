"""What the model strategies share."""
