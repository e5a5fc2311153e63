"""Reads delimited tables, such as CSV and the UCR archive's files."""
