"""Results as a notebook shows them: DataFrames, figures, summaries and files."""
