"""The run folder: its files, its checkpoint, who may write to it, and fingerprints of the work."""
