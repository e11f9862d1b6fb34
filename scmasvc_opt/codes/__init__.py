"""The types of code: a table of codewords with its factors, an encoder, or a sum of sections."""
