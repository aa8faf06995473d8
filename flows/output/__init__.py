"""What people read beside the report: summaries, tables and files."""
