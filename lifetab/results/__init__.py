"""What the verbs return: labelled numbers, with their settings and notes."""
