"""The Parquet store, and the keys by which a rerun knows finished work."""
