"""A run from start to end: its states, the sequencer, and the rig check."""
