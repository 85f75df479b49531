"""What `audio` is made of: decoding files, placing their sound in time, and mixing channels."""
