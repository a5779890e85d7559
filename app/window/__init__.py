"""The live window. Importing this package, or `availability`, loads no Qt."""
