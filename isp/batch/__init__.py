"""Many stills or clips through one pipeline, into a folder. docs/batch.md has the rules."""
