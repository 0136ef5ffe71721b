"""Files to tidy frames, one file a format, and frames to files."""
