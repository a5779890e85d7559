"""One reader for each file format, found through the entry-point group `photherm.readers`.

A reader is a module, or any object, with two functions that both get the file's whole content as bytes:

    recognizes(content) -> bool         a cheap look at the first bytes
    read(path, content) -> Contents

It imports its library only when it reads, and keeps to `photherm.files.limits`.
It raises InputError with the cause ("it is cut short"); the caller adds the file's name.
The reader called "text" takes whatever no other one recognizes.
"""
