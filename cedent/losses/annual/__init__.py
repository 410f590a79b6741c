"""The distribution of a book's annual loss."""
