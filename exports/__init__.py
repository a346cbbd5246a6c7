"""An edition for other systems: a workbook, a SQL script, or a folder of files."""
