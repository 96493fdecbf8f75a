"""Text: its encoding, its lines and their fields, and dates as it spells them."""
