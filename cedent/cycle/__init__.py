"""The treaty year: the submission, the next year's plan, and what changed between runs."""
