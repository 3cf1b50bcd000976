"""Files that hold another: a zip, or a spreadsheet."""
