"""Location problems and results as tables, in a workbook or a folder of CSV files."""
