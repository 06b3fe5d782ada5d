"""`python -m cellwire send`: streams vendor files, and the labels of any segmenter."""
