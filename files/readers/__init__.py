"""One reader for each file format.

A reader has `recognizes(content)` and `read(path, content)`, and imports its library only when it reads.
It raises InputError with the cause; the caller adds the file's name.
"""
