"""The file from which a run resumes: its format, its digests, status and cancel."""
