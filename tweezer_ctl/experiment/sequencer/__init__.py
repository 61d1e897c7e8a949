"""The experiment itself: calibrate, then tune each λ and play its trials into the journal."""
