"""What has gone wrong, as typed findings, and the words for them."""
