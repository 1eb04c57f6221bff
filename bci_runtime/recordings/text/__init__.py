"""Tables in text files, plain and as programs export them."""
