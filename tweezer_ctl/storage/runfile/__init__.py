"""What a run file holds, and where. docs/file-format.md describes it for readers."""
