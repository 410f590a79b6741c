"""The report, in HTML, PDF and a workbook. It only formats what the results hold."""
