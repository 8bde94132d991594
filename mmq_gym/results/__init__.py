"""What a comparison measured: records, statistics and tables. Nothing here simulates."""
