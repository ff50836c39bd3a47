"""Text files that people write by hand or save from a spreadsheet, read however they were saved."""
