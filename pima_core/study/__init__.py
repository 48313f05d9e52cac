"""The study file, the operating day and the Parquet store."""
