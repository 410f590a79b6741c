"""Part one of the report: the paper for the board, in plain words and in its own language."""
