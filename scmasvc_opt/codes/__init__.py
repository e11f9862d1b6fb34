"""What a code is: a table of words with its factors, or an encoder, or a sum of sections."""
