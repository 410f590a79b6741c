"""The Jinja templates of the report, with its styles and its one script."""
