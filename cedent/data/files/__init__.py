"""Text files, workbooks and Parquet, read as people really save them."""
