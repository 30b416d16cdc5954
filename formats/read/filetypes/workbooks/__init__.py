"""What calamine, which reads a workbook's values, leaves out. One module for each format."""
