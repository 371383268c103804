"""Plant and load files, and the tables that commands write: text in, arrays out."""
